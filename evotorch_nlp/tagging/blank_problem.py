"""Problems with blank tokens that release 2 pickled name this module."""

from typing import Any

from .problem import TagProblem


class ProblemWithBlanks(TagProblem):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(state["_inner"]) if "_inner" in state else state)
        vars(self).pop("symbols", None)
        self._take_batch(self._batch)
