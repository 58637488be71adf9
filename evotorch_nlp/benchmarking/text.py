"""Made-up English, for a benchmark that is given no text."""

import random
from itertools import accumulate, product

_CLAUSES = [
    "the N Ved a J N",
    "we have Ved that N for years",
    "a N of the J Ns will V to P",
    "P said that the Ns were not J",
    "it is J to V in the N",
    "some J Ns V more than their Ns do",
    "they were Ving over P 's N by then",
    "there is no N that she can V with it",
]
_LINKS = [", and", ", but", "because", "when", ";"]
_ENDINGS = {"N": "", "Ns": "s", "V": "", "Ved": "ed", "Ving": "ing", "J": "ish", "P": "ton"}
_COMMON = "work end light point form plant mark turn sound hand land part test talk show"


def made_up(sentences: int) -> list[list[str]]:
    """Sentences of one to four clauses. Stems follow Zipf's law, so new words keep coming."""
    chance = random.Random(0)
    invented = list(map("".join, product("bdfghklmnprstvw", "aeiou", "blmnrst", "aeio", "dkmnpt")))
    chance.shuffle(invented)
    stems = [*_COMMON.split(), *invented]
    weights = list(accumulate(1 / rank for rank in range(1, len(stems) + 1)))

    def word(slot: str) -> str:
        if slot not in _ENDINGS:
            return slot
        form = chance.choices(stems, cum_weights=weights)[0] + _ENDINGS[slot]
        return form.capitalize() if slot == "P" else form

    def sentence() -> list[str]:
        pattern = chance.choice(_CLAUSES)
        for _ in range(chance.randrange(4)):
            pattern += f" {chance.choice(_LINKS)} {chance.choice(_CLAUSES)}"
        first, *rest = map(word, pattern.split())
        return [first.capitalize(), *rest, "."]

    return [sentence() for _ in range(sentences)]
