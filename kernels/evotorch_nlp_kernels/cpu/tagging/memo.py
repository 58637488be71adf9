"""Problems that release 2 pickled name these classes by this module."""

from ..memo import Memo, Memos

__all__ = ["Memo", "Memos"]
