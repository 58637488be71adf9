"""Tell from a file's first bytes whether it is HTML or XML, and which encoding it declares."""

import codecs
import re

from ..formats import ptb, vertical

_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_FIRST_TAG = re.compile(r"\s*+(?:<\?[^>]*+>\s*+)*+<(!doctype\s++)?([a-z][\w.:-]*+)[\s/>]", re.I)
_XML_ENCODING = re.compile(r"""\s*+<\?xml\s[^>]*?encoding\s*+=\s*+["']([\w.:-]++)""")
_CHARSET = re.compile(r"""<meta\s[^<>]*?charset\s*+=\s*+["']?\s*+([\w.:-]++)""", re.IGNORECASE)
_PAGES = ("html", "head", "body", "meta", "title")
_FRAGMENTS = (
    *("article", "blockquote", "div", "h1", "h2", "h3", "main", "ol", "p", "section", "table"),
    *("ul", "corpus", "doc", "document", "text"),
)
_AS_BROWSERS_DO = {
    **dict.fromkeys(["ascii", "iso8859-1"], "cp1252"),
    **dict.fromkeys(["gb2312", "gbk"], "gb18030"),
    **dict.fromkeys(["iso8859-11", "tis-620"], "cp874"),
    **{"iso8859-9": "cp1254", "shift_jis": "cp932", "euc_kr": "cp949", "big5": "big5hkscs"},
}
"""Pages that declare the one are written in the other, which has more characters."""
_LABELS = {"windows-874": "cp874", "windows-31j": "cp932", "iso-8859-8-i": "iso8859-8"}


def markup_format(head: str, named: str | None, is_named_text: bool) -> str | None:
    """The format of a file that starts with `head`, and whose extension is that of `named`.

    A fragment with no declaration counts as HTML, which forgives what XML would refuse.
    """
    if named not in (None, "xml"):
        return named if named == "html" else None
    first = _FIRST_TAG.match(_COMMENT.sub("", head))
    if not first:
        return named or ("xml" if head.lstrip().startswith("<?xml ") else None)
    name, is_declared = first[2].lower(), head.lstrip().startswith("<?xml ")
    if name == "html" or (name in _PAGES and not named and "</" in head):
        return named or ("xml" if is_declared else "html")
    if ptb.looks_like(head) or vertical.looks_like(head):
        return None
    if named or is_declared or first[1] or name in ("tei", "tei.2", "teicorpus"):
        return "xml"
    return "html" if name in _FRAGMENTS and not is_named_text else None


def declared_encoding(head: str, format: str) -> str | None:
    """Python's name for the encoding that an XML declaration or a `meta` element gives.

    Raises LookupError, with the name, if XML declares one that Python lacks. HTML's is ignored.
    """
    found = format == "html" and _CHARSET.search(_COMMENT.sub("", head))
    if not (found := found or _XML_ENCODING.match(head)):
        return None
    label = found[1].lower().removeprefix("x-")
    try:
        name = codecs.lookup(_LABELS.get(label, label)).name
        is_narrow = "<a>".encode(name) == b"<a>"
    except (LookupError, ValueError):
        if format == "html":
            return None
        raise LookupError(found[1]) from None
    # The declaration could be read a byte at a time, so it is wrong to name a wide encoding.
    return _AS_BROWSERS_DO.get(name, name) if is_narrow else None
