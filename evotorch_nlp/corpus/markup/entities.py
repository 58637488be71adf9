"""The limits on the entities that an XML document declares for itself."""

import re
from collections.abc import Mapping

LONGEST_ENTITY = 10_000
"""The characters that one entity may stand for."""
DEEPEST_ENTITY = 20
MOST_GROWTH, FREE_GROWTH = 10, 1 << 20
"""A document's text may be so many times as long as its source so far, plus so many characters."""

_REFERENCE = re.compile(r"&([^\s&;#]++);")


def fault_of(declared: Mapping[str, str]) -> str | None:
    """What is wrong with these entities, which may refer to each other. None is expanded."""
    measured: dict[str, tuple[int, int]] = {}

    def measure(name: str, room: int) -> tuple[int, int]:
        """The size and the depth of nesting. Past the `room` for that, it looks no further."""
        if name not in declared or room < 0:
            return 1, 0
        if name not in measured:
            measured[name] = 0, DEEPEST_ENTITY  # That is what it finds if it refers to itself.
            inner = [measure(other, room - 1) for other in _REFERENCE.findall(declared[name])]
            own = len(_REFERENCE.sub("", declared[name]))
            sizes, depths = zip((own, 0), *inner, strict=True)
            measured[name] = sum(sizes), 1 + max(depths)
        return measured[name]

    for name in declared:
        size, depth = measure(name, DEEPEST_ENTITY)
        if depth > DEEPEST_ENTITY:
            return f"the entity &{name}; nests more than {DEEPEST_ENTITY} deep"
        if size > LONGEST_ENTITY:
            return f"the entity &{name}; stands for more than {LONGEST_ENTITY:,} characters"
    return None
