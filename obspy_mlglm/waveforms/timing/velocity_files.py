"""The file of a local velocity model: a table of layers, with or without a header, or TauP's .nd or .tvel."""

import math
import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import M_PER_KM
from obspy_mlglm.core.settings.velocities import Layers, layer_error
from obspy_mlglm.textio.encoding import read_text
from obspy_mlglm.textio.files import PathName, existing_file
from obspy_mlglm.textio.headers import usual_name
from obspy_mlglm.waveforms.timing.flat_layers import layers_of_gradients

#: Flat layers stand for the Earth down to this depth. Below it, velocities rise towards the transition zone.
MAX_LAYERED_DEPTH_KM = 300.0

#: Sound in the sea is slower than this.
_MAX_WATER_KM_S = 1.6
#: TauP's files give the velocities at points, and a .tvel file starts with two lines of free text.
_TAUP_TITLE_LINES = {".nd": 0, ".tvel": 2}
#: The lines of a .nd file that name the discontinuity below them.
_DISCONTINUITY_NAME = re.compile(r"mantle|moho|conrad|crust|(outer|inner)[-_ ]core|cmb|io?cb", re.IGNORECASE)
#: A spreadsheet's error, such as #N/A or #REF!, is a damaged cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//|%|(?<![A-Z0])!")
_EMPTY_LINE = re.compile(r"[\s,;|]*")
#: A line that starts with two numbers, or ends with decimal ones after one cell, is a damaged row and no title.
_DAMAGED_ROW = re.compile(r"[-+.\d]+[\s,;|]+[-+.\d]|(\S+|[^,;|]+[,;|])\s*(?<=[\s,;|])\d+[.,]\d[-+.,;|\d\s]*$")
#: A name or a remark after the numbers of a row, such as "Moho".
_TRAILING_WORDS = re.compile(r"(?<=\d)[\s,;|]+[^\d\s,;|]\D*$")
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?")
#: A unit in brackets belongs to the word before it, also where spaces divide the columns.
_SPACE_BETWEEN_NAMES = re.compile(r"\s+(?![\s(\[])")
#: The names of the columns, as ``usual_name`` spells them, less their units.
_COLUMN_NAMES = {
    "depth": re.compile(r"(layer_)?(top_)?(depth|dep|top|z)(_to_top|_of_top|_top)?"),
    "thickness": re.compile(r"(layer_)?(thickness|thick|h)"),
    "vp": re.compile(r"v_?p|p|p_(wave_)?vel(ocity)?|vel(ocity)?(_p)?"),
    "vs": re.compile(r"v_?s|s|s_(wave_)?vel(ocity)?|vel(ocity)?_s"),
    "vp_vs": re.compile(r"vp_?vs(_ratio)?"),
}
_UNIT = re.compile(r"_(?P<length>k?m)(_?s(ec)?)?$")
_ADVICE = (
    "Give the top of each layer in km, its Vp and perhaps its Vs in km/s, from the top down. "
    "For another order or for metres, add a header such as vp_m_s, vs_m_s, depth_m."
)


class _Column(NamedTuple):
    """Where a quantity stands in a row, and what its values are divided by to give km or km/s."""

    position: int
    divisor: float = 1


def read_velocity_model(path: PathName) -> Layers:
    """Read and check the layers of a velocity model.

    Each row of a table is the top of a layer. In TauP's files, and in a table that has a depth twice, each row is a
    point, and the gradients between the points become thin layers. Water at the top is left out.

    Raises
    ------
    InputError
        If the file holds no such model. The message names the line.
    """
    file = existing_file(path, "velocity model")
    titles, numbers_by_line = _read_numbers(file)
    rows = _depths_and_velocities(numbers_by_line, titles, file)
    depths_km = [row[0] for row in rows.values()]
    has_depth_twice = any(upper_km == lower_km for upper_km, lower_km in pairwise(depths_km))
    are_points = has_depth_twice or file.suffix.lower() in _TAUP_TITLE_LINES

    solid_rows: list[tuple[float, ...]] = []
    for line, row in rows.items():
        if not solid_rows and _is_water(row) and line != max(rows):
            continue
        depth_above_km = solid_rows[-1][0] if solid_rows else -math.inf
        if are_points and depth_above_km >= MAX_LAYERED_DEPTH_KM:
            break  # The rest of a model of the whole Earth is not needed.
        if are_points and solid_rows and row[0] > MAX_LAYERED_DEPTH_KM:
            row = _point_at(MAX_LAYERED_DEPTH_KM, solid_rows[-1], row)
        is_discontinuity = row[0] == depth_above_km
        if error := layer_error(row, -math.inf if is_discontinuity else depth_above_km):
            raise InputError(f"{file}, line {line}: {error}. {_ADVICE}")
        solid_rows.append(row)
    return layers_of_gradients(solid_rows) if are_points else tuple(solid_rows)


def _point_at(depth_km: float, upper: tuple[float, ...], lower: tuple[float, ...]) -> tuple[float, ...]:
    """Interpolate the velocities at a depth between two points."""
    fraction = (depth_km - upper[0]) / (lower[0] - upper[0])
    ends_km_s = zip(upper[1:], lower[1:], strict=True)
    return (depth_km, *(above + fraction * (below - above) for above, below in ends_km_s))


def _is_water(row: tuple[float, ...]) -> bool:
    """Tell whether a row has the Vp of water, and a Vs of zero."""
    _, vp_km_s, *vs_km_s = row
    return vs_km_s == [0] and vp_km_s < _MAX_WATER_KM_S


def _read_numbers(file: Path) -> tuple[list[str], dict[int, list[float]]]:
    """Return the lines above the first row of numbers, and by line number the rows."""
    text = unicodedata.normalize("NFKC", read_text(file, "velocity model"))
    lines = text.replace('"', "").replace("−", "-").split("\n")
    n_title_lines = _TAUP_TITLE_LINES.get(file.suffix.lower(), 0)
    titles = []
    rows = {}
    for line_number, line in enumerate(lines[n_title_lines:], n_title_lines + 1):
        content = _COMMENT.split(line)[0].strip()
        numbers = _numbers_in(_TRAILING_WORDS.sub("", content))
        if len(numbers) >= 2:
            rows[line_number] = numbers
        elif not rows and not _DAMAGED_ROW.match(content):
            titles.append(line)
        elif not (_EMPTY_LINE.fullmatch(content) or _DISCONTINUITY_NAME.fullmatch(content)):
            raise InputError(f"{file}, line {line_number}: {content!r} is no row of numbers. {_ADVICE}")
    if not rows:
        raise InputError(f"{file} has no rows of numbers. {_ADVICE}")
    return titles, rows


def _numbers_in(content: str) -> list[float]:
    """Read a row of numbers, with NaN for an empty cell. A line with anything else gives none."""
    words = content.split()
    if ";" in content or "|" in content:
        cells = re.split("[;|]", content.replace(",", "."))
    elif len(words) > 1 and all(map(_NUMBER_WITH_COMMA.fullmatch, words)):
        cells = [word.replace(",", ".") for word in words]
    else:
        cells = content.split(",") if "," in content else words
    while cells and not cells[-1].strip():
        cells.pop()
    try:
        return [float(cell.strip() or "nan") for cell in cells]
    except ValueError:
        return []


def _depths_and_velocities(rows: dict[int, list[float]], titles: list[str], file: Path) -> dict[int, tuple[float, ...]]:
    """Take the depth, Vp and any Vs out of each row, in km and km/s."""
    n_columns = max(map(len, rows.values()))
    columns = _named_columns(titles, n_columns)
    if columns is None:
        columns = {name: _Column(position) for position, name in enumerate(("depth", "vp", "vs")[:n_columns])}

    converted: dict[int, tuple[float, ...]] = {}
    next_top_km = 0.0
    for line, numbers in rows.items():
        if len(numbers) < n_columns:
            raise InputError(f"{file}, line {line}: there are {len(numbers)} numbers, and {n_columns} on other lines.")
        values = {name: numbers[column.position] / column.divisor for name, column in columns.items()}
        top_km = values.get("depth", next_top_km)
        next_top_km = top_km + values.get("thickness", 0)
        if "vs" not in values and "vp_vs" in values:
            values["vs"] = values["vp"] / values["vp_vs"] if values["vp_vs"] else math.inf
        converted[line] = (top_km, *(values[name] for name in ("vp", "vs") if name in values))
    return converted


def _named_columns(titles: list[str], n_columns: int) -> dict[str, _Column] | None:
    """Find the columns by the last line above the numbers that names them. Return None if none does."""
    for title in reversed(titles):
        header = title.strip().lstrip("#/%! ").rstrip(",;| ")
        has_delimiter = re.search(r"[,;|\t]", header)
        names = re.split(r"[,;|]|\t+", header) if has_delimiter else _SPACE_BETWEEN_NAMES.split(header)
        columns: dict[str, _Column] = {}
        for position, name in enumerate(map(usual_name, names)):
            unit = _UNIT.search(name)
            divisor = M_PER_KM if unit and unit["length"] == "m" else 1
            for quantity, pattern in _COLUMN_NAMES.items():
                if pattern.fullmatch(_UNIT.sub("", name)):
                    columns.setdefault(quantity, _Column(position, divisor))
        fits_rows = len(names) >= n_columns and all(column.position < n_columns for column in columns.values())
        if fits_rows and "vp" in columns and ("depth" in columns or "thickness" in columns):
            return columns
    return None
