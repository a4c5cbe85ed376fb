"""What every method hands back: tables, single figures and notes."""

import dataclasses
from typing import Any

import pandas as pd


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Findings:
    """The base of what the methods return. ``api.results.Result`` adds writing and plotting.

    Declare a subclass with ``@dataclass(frozen=True, repr=False, eq=False)``. Each of its fields that is a DataFrame is
    written as a table, and each number or text goes into the summary, unless the name starts with an underscore.
    """

    #: What a reader of the numbers should know: defaults that were used, and parts that were left out.
    notes: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)

    def _public_fields(self) -> dict[str, object]:
        """Return the fields whose names do not start with an underscore."""
        names = [field.name for field in dataclasses.fields(self)]
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, each of which is written as ``<name>.csv``."""
        return {name: value for name, value in self._public_fields().items() if isinstance(value, pd.DataFrame)}

    def _figures(self) -> dict[str, Any]:
        """Return the single numbers and words, which are written to ``summary.json``."""
        return {name: value for name, value in self._public_fields().items() if isinstance(value, int | float | str)}

    def __repr__(self) -> str:
        lines = [type(self).__name__]
        for name, value in self._figures().items():
            text = f"{value:.5g}" if isinstance(value, float) else value
            lines.append(f"  {name}: {text}")
        # Only the fields are listed, since a subclass may take long to compute its further tables.
        for name, table in Findings._tables(self).items():
            lines.append(f"  {name}: {len(table)} rows")
        for note in self.notes:
            lines.append(f"  note: {note}")
        return "\n".join(lines)
