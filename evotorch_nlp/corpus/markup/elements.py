"""What an element means for the text in it: its role, in HTML, in TEI and in any other XML."""

from enum import Enum, auto


class Role(Enum):
    UNKNOWN = auto()
    """In XML it is inline within running text, and a block elsewhere. In HTML it is inline."""
    INLINE = auto()
    WORD = auto()
    BREAK = auto()
    """A line ends here, and a sentence may go on."""
    SENTENCE = auto()
    PROSE = auto()
    """A block of running text."""
    PREFORMATTED = auto()
    BLOCK = auto()
    DOCUMENT = auto()
    NOTE = auto()
    """It is moved behind the paragraph that it interrupts."""
    HIDDEN = auto()


def _roles(**names: str) -> dict[str, Role]:
    return {name: Role[role] for role, listed in names.items() for name in listed.split()}


HTML = _roles(
    INLINE="a abbr b bdi bdo big cite code data del dfn em font i ins kbd label mark nobr q ruby "
    "s samp small span strike strong sub sup time tt u var",
    WORD="button img input",
    BREAK="br",
    PROSE="address caption dd dt figcaption h1 h2 h3 h4 h5 h6 legend li p summary td th",
    PREFORMATTED="listing plaintext pre xmp",
    BLOCK="article aside blockquote body center details dialog dir div dl fieldset figure footer "
    "form header hgroup hr main menu nav ol search section table tbody tfoot thead tr ul",
    DOCUMENT="doc document text",
    HIDDEN="annotation annotation-xml audio canvas datalist head iframe noembed noframes noscript "
    "rp rt script select style svg template textarea title video",
)
TEI = _roles(
    INLINE="abbr add c choice corr emph expan foreign g hi orig pc persname placename reg sic "
    "supplied unclear",
    WORD="gap space w",
    BREAK="cb l lb pb",
    SENTENCE="s",
    PROSE="ab byline cell dateline head item p salute signed speaker trailer u",
    BLOCK="argument back body closer div div1 div2 div3 div4 div5 div6 div7 epigraph floatingtext "
    "front group lg list opener row sp table text",
    DOCUMENT="tei tei.2",
    NOTE="figure note",
    HIDDEN="binaryobject del desc facsimile figdesc fw index interp rdg standoff teiheader",
)
OTHER = _roles(
    INLINE="a b em emph emphasis hi i span strong sub sup u",
    WORD="w",
    BREAK="br lb",
    SENTENCE="s sentence",
    PROSE="h1 h2 h3 h4 h5 h6 head li p para paragraph",
    BLOCK="body chapter div sec section",
    DOCUMENT="doc document text",
    NOTE="fn footnote",
    HIDDEN="script style teiheader",
)
BY_ROOT = {"html": HTML, "tei": TEI, "tei.2": TEI, "teicorpus": TEI}
"""The roles that hold within these elements of XML. Elsewhere they are OTHER."""

UNEDITED = frozenset(["abbr", "orig", "sic"])
"""In TEI's `choice`, these give way to the editor's reading."""
FIELDS = "title", "author", "date"
"""What is taken from the head of a page, or from a TEI header."""
