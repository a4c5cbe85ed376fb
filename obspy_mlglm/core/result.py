"""What every result can do: describe, write and plot itself."""

import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from obspy_mlglm import hooks


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Base of the results. Declare a subclass with ``@dataclass(frozen=True, repr=False, eq=False)``."""

    #: The module of ``plot`` that draws it.
    _plotted_by: ClassVar[str]
    #: What a reader of the numbers should know: defaults that were used, parts that were left out.
    notes: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)

    def _fields(self) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(self))
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The tables, each of which is written as ``<name>.csv``."""
        return {name: value for name, value in self._fields().items() if isinstance(value, pd.DataFrame)}

    def _figures(self) -> dict[str, Any]:
        """The single numbers and words, which are written to ``summary.json``."""
        return {name: value for name, value in self._fields().items() if isinstance(value, int | float | str)}

    def _catalogs(self) -> Iterator[tuple[str, Any]]:
        """The QuakeML files to write, each with its Catalog."""
        return iter(())

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the result's files into ``folder``, each whole or not at all, and return their paths."""
        return hooks.call("write_result", self, folder)

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result and return the Matplotlib figure. ``kind`` picks one of its plots; ``ax`` takes it."""
        return hooks.call("plot_result", self, kind, ax=ax, **options)

    def __repr__(self) -> str:
        lines = [type(self).__name__]
        for name, value in self._figures().items():
            lines.append(f"  {name}: {value:.5g}" if isinstance(value, float) else f"  {name}: {value}")
        lines += [f"  {name}: {len(table)} rows" for name, table in Result._tables(self).items()]
        lines += [f"  note: {note}" for note in self.notes]
        return "\n".join(lines)
