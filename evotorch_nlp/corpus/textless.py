"""The count of records without text, which is reported once, when all have been read."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from .formats.records import DataRecord, Names, no_field
from .sentence import InputError, InputWarning, error_at


class Textless(NamedTuple):
    records: int = 0
    met_field: bool = False
    """Some record has the text's field, be it null."""
    first: InputError | None = None
    """What to say if none has."""

    @classmethod
    def among(cls, records: Sequence[DataRecord], names: Names) -> "Textless":
        count = sum(not record.has_text for record in records)
        met_field = any(record.has_field for record in records)
        if met_field or not records:
            return cls(count, met_field)
        problem = no_field("field", names.text, list(records[0].fields))
        return cls(count, False, error_at(records[0].source, records[0].line, problem))

    def plus(self, later: "Textless") -> "Textless":
        met_field = self.met_field or later.met_field
        return Textless(self.records + later.records, met_field, self.first or later.first)

    def report(self, names: Names) -> None:
        if self.first and not self.met_field:
            raise self.first
        if self.records:
            warnings.warn(
                f"{self.records:,} record(s) have no text in the field {names.text!r}, "
                "and so no sentences",
                InputWarning,
                stacklevel=1,
            )
