"""The text of HTML and XML, with the place in the source that each part of it came from."""
