"""Tables in CSV files."""

from pathlib import Path

import pandas as pd

from obspy_mlglm.errors import InputError
from obspy_mlglm.io.files import PathName, existing_file, replacing

# What a spreadsheet would run as a formula, with the apostrophes that already guard it.
_FORMULA = r"('*[=+\-@\t\r].)"


def read_table(path: PathName, what: str = "table") -> pd.DataFrame:
    """Every cell as text, with the column names in lower case."""
    file = existing_file(path, what)
    try:
        table = pd.read_csv(file, dtype=object, keep_default_na=False, encoding="utf-8-sig")
    except ValueError as error:
        raise InputError(f"{file} cannot be read as a CSV table: {error}") from error
    table.columns = [name.strip().lower() for name in table.columns]
    return table.apply(lambda column: column.str.replace(f"^'{_FORMULA}", r"\1", regex=True))


def read_distance_table(path: PathName) -> pd.DataFrame:
    return read_table(path, "distance table").replace("", "nan").astype(float)


def write_table(table: pd.DataFrame, path: Path) -> Path:
    """Write a table with all its digits, and with text that a spreadsheet leaves as text."""
    guarded = table.copy()
    for name, column in table.items():
        if pd.api.types.infer_dtype(column) == "string":
            guarded[name] = column.str.replace(f"^{_FORMULA}", r"'\1", regex=True)
    with replacing(path) as temporary:
        guarded.to_csv(temporary, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ", lineterminator="\n")
    return path
