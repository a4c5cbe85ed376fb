"""Tables and rejections for the report, as text of a bounded size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.labels import equals, factorize
from obspy_mlglm.core.readings import REJECTED, as_text, reason_headings
from obspy_mlglm.core.reasons import ADVICE, Reason
from obspy_mlglm.core.validation import add_reason_codes
from obspy_mlglm.plot.seismograms import amplitude_text

MOST_CELLS = 20_000
_MOST_CHARACTERS = 300
_MOST_KINDS, _MOST_EXAMPLES = 40, 200
_NAMING = ("event", "larger", "smaller", "channel", "station", "scale", "phase")
_FORMATS = {
    "magnitude": ".2f",
    "correction": "+.2f",
    "total_correction": "+.2f",
    "residual": "+.2f",
    "distance_km": ".1f",
    "azimuth_deg": ".0f",
    "period_s": ".2f",
    "snr": ",.1f",
}


@dataclass(frozen=True)
class Table:
    name: str
    #: Each heading, with whether the column holds numbers.
    columns: list[tuple[str, bool]]
    rows: list[tuple[str, ...]]
    #: How many rows the whole table has.
    total: int


@dataclass(frozen=True)
class Rejections:
    kind: str
    advice: str
    #: The stations with the most of them.
    stations: list[tuple[str, int]]
    examples: Table


def bounded(text: object) -> str:
    text = str(text)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def number_text(value: Any, name: str = "") -> str:
    if not isinstance(value, float | np.floating):
        return bounded(value)
    if np.isnan(value):
        return ""
    if name in _FORMATS:
        text = format(value, _FORMATS[name])
        return "0.00" if text in ("+0.00", "-0.00") else text
    return f"{value:.4f}" if name.endswith(("latitude", "longitude")) else amplitude_text(float(value))


def cells(column: pd.Series, name: str) -> list[str]:
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.dt.strftime("%Y-%m-%d %H:%M:%S").fillna("").tolist()
    if column.dtype == float and name not in _FORMATS and not name.endswith(("latitude", "longitude")):
        sizes = column.abs()[lambda size: (size > 0) & np.isfinite(size)]
        if len(sizes) and sizes.max() < min(100 * sizes.min(), 1000) and sizes.max() > 1e-3:  # then the points line up
            decimals = 2 - int(np.floor(np.log10(sizes.max()))) + (sizes.max() >= 1)
            return ["" if np.isnan(value) else f"{value:.{decimals}f}" for value in column.tolist()]
    return ["" if value is None or value is pd.NA else number_text(value, name) for value in column.tolist()]


def as_table(name: str, table: pd.DataFrame, most_rows: int | None = None, total: int | None = None) -> Table:
    """The first rows, without the columns that are empty in all of them."""
    head = table.iloc[: most_rows or MOST_CELLS // max(table.shape[1], 1), :60]
    texts = {str(key): cells(column, str(key)) for key, column in head.items()}
    numeric = {str(key) for key, column in head.items() if pd.api.types.is_numeric_dtype(column)}
    texts = {key: column for key, column in texts.items() if any(column)}
    columns = [(bounded(key), key in numeric) for key in texts]
    return Table(name, columns, list(zip(*texts.values(), strict=True)), len(table) if total is None else total)


def rejections_of(name: str, table: pd.DataFrame) -> tuple[list[Rejections], int]:
    """The rejected rows by the kind of their reason, the commonest first; and how many rows there are."""
    if "reason" not in table or table.empty:
        return [], 0
    lost = table[equals(table["status"], REJECTED) if "status" in table else as_text(table["reason"]).ne("").to_numpy()]
    add_reason_codes(lost := lost.copy())  # ALIAS: every table with reasons has their codes
    codes, kinds = factorize(reason_headings(lost))
    naming = [key for key in _NAMING if key in lost]
    shown = [*naming, "reason"] if naming else list(lost.columns)
    groups = []
    for code in np.argsort(-np.bincount(codes), kind="stable")[:_MOST_KINDS]:
        rows, kind = lost[codes == code], kinds[code]
        counts = rows["station"][rows["station"] != ""].value_counts(sort=False) if "station" in rows else pd.Series()
        stations = [(bounded(key), int(n)) for key, n in counts.sort_values(ascending=False, kind="stable")[:6].items()]
        examples = rows[shown].head(_MOST_EXAMPLES)
        if "channel" in shown and "station" in shown and examples["channel"].str.contains(".", regex=False).all():
            examples = examples.drop(columns="station")
        groups.append(
            Rejections(
                bounded(kind),
                ADVICE.get(kind, ADVICE[Reason.OTHER]),
                stations,
                as_table(name, examples, total=len(rows)),
            )
        )
    return groups, len(lost)
