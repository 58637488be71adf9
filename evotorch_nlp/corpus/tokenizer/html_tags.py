"""Tags of HTML that were left in plain text, as in scraped reviews. They count as spaces."""

import re

LONGEST_TAG = 300
"""With its context. No file is cut so near the end of what has been read of it."""

_NAMES = (
    "a|abbr|article|b|big|blockquote|body|br|center|cite|code|dd|del|div|dl|dt|em|figcaption|"
    "figure|font|footer|h[1-6]|header|hr|html|i|iframe|img|ins|li|mark|ol|p|pre|q|s|section|small|"
    "span|strike|strong|sub|sup|table|tbody|td|th|thead|tr|tt|u|ul|wbr"
)
_VALUE = r"""(?:"[^"<>\r\n]*+"|'[^'<>\r\n]*+'|[^\s"'<>]++)"""
_TAG = re.compile(
    rf"<(?=[^<>\r\n]{{1,{LONGEST_TAG - 10}}}+>)/?(?:{_NAMES})(?: ++[a-z-]++ ?= ?{_VALUE})*+ *+/?>",
    re.IGNORECASE | re.ASCII,
)
_MENTION = re.compile(r"(?:(?<=[\w,] )|(?<=`))<(?![Bb][Rr])\w++>(?=[ ,.;:`])")


def blank_tags(text: str) -> str:
    """The text with a space for each character of a tag. In "the <b> tag", it is a word."""

    def blank(tag: re.Match[str]) -> str:
        return tag[0] if _MENTION.match(text, tag.start()) else " " * len(tag[0])

    return _TAG.sub(blank, text) if "<" in text else text
