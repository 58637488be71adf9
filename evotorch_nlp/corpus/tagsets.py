"""The tag sets that can be recognised on sight, and noticing that two differ."""

from collections import Counter
from collections.abc import Collection, Sequence

# ruff: noqa: SIM905

UNIVERSAL = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()
)
PENN = frozenset(
    "CC CD DT EX FW IN JJ JJR JJS LS MD NN NNP NNPS NNS PDT POS PRP PRP$ RB RBR RBS RP SYM TO UH "
    "VB VBD VBG VBN VBP VBZ WDT WP WP$ WRB".split()
)
COMMON_BROWN = frozenset("AT BEDZ BEZ CS HV NP PP$ PPO PPS PPSS".split())
FAMILIAR = UNIVERSAL | PENN | COMMON_BROWN

INPUT_SHARE, GOLD_SHARE = 0.3, 0.15
"""With more of a model's input, or of the gold labels, unknown to it, the tag sets differ."""

_OTHER_MATERIAL = ("_SP", "SPACE", "NFP", "X", "XX", "XY", "UNC", "NIL", "O", "SYM", "PUNCT")
"""What tag sets call a token that is no word, the most fitting first."""


def usual_blank_tag(tagset: Sequence[str]) -> str | None:
    """The tag that suits a blank token, if the tag set has one."""
    names = {tag.upper(): tag for tag in reversed(tagset)}
    return next((names[name] for name in _OTHER_MATERIAL if name in names), None)


def mismatch(
    counts: Counter[str],
    known: Collection[str],
    share: float,
    subject: str,
    remedy: str,
    least_kinds: int = 1,
) -> str | None:
    """A warning, if over `share` of the tags are not known.

    Fewer than `least_kinds` odd tags are no other tag set, unless they are all there is.
    """
    unknown, total = (
        +Counter({tag: counts[tag] for tag in counts if tag not in known}),
        counts.total(),
    )
    is_many = len(unknown) >= least_kinds and unknown.total() > share * total
    if not (is_many or unknown.total() == total > 1):
        return None
    examples = ", ".join(tag[:40] for tag, _ in unknown.most_common(3))
    return (
        f"{unknown.total() / total:.0%} of {subject} ({examples}), "
        f"so the tag sets seem to differ; {remedy}"
    )
