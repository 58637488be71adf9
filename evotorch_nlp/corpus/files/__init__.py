"""From a name to decoded text: finding, unpacking and decoding files."""
