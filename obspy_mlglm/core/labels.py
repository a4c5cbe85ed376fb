"""Fast grouping and comparing of text columns, which repeat a few names a million times.

Every step from readings to magnitudes is handed the table alone, and groups it by event, station, scale or status.
``pandas.factorize`` reads the letters of every row each time. With that, the inversions and the network magnitudes of
a million readings take about a fifth longer. In a checked table equal texts are one object, so the functions here
group the rows by the objects' addresses, and read the letters of each object only once. The results are those of
``pandas.factorize`` and of ``==``, for any column.
"""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Ints, Texts

# This many rows from the start of a column, and as many from all over it, show whether it shares its objects.
_SAMPLE_SIZE = 100
# A sample may have this many more objects than texts, as where a few rows were edited.
_MAX_EXTRA_OBJECTS = 2
# A hash table of this size fits the processor's cache, and pandas enlarges it if need be.
_INITIAL_HASH_SIZE = 4096


def factorize(column: pd.Series) -> tuple[Ints, Texts]:
    """Number the distinct values of a column, in order of appearance.

    Returns
    -------
    codes : array of int
        The number of each row's value, or -1 where it is missing.
    distinct : array of objects
        The value of each number.

    Examples
    --------
    >>> factorize(pd.Series(["BFO", "TNS", "BFO", None]))
    (array([ 0,  1,  0, -1]), array(['BFO', 'TNS'], dtype=object))
    """
    if not _holds_python_objects(column):
        codes, distinct = pd.factorize(column)
        return codes, np.asarray(distinct.astype(object))
    values = np.asarray(column, object)
    if not _shares_its_texts(values):
        return pd.factorize(values)

    # The bytes of an array of objects are their addresses. They are only compared, never followed.
    addresses = np.frombuffer(values.tobytes(), np.intp)
    starts_new_run = np.append(True, addresses[1:] != addresses[:-1])
    if np.count_nonzero(starts_new_run) >= values.size / 2:
        return _factorize_by_address(values, addresses)
    # The rows of one event or scale usually follow each other, and then only the first of each run is looked at.
    run_starts = np.flatnonzero(starts_new_run)
    code_of_run, texts = _factorize_by_address(values[run_starts], addresses[run_starts])
    return np.repeat(code_of_run, np.diff(run_starts, append=values.size)), texts


def _holds_python_objects(column: pd.Series) -> bool:
    """Tell whether the column is stored as an array of objects, and not as numbers, categories or Arrow text."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.dtype.storage == "python"
    return pd.api.types.is_object_dtype(column.dtype)


def _shares_its_texts(values: Texts) -> bool:
    """Tell, from a sample, whether this is a long column of text in which equal texts are mostly one object."""
    if values.size < 2 * _SAMPLE_SIZE or not isinstance(values[0], str):
        return False
    step = 1 + values.size // _SAMPLE_SIZE
    sample = [*values[:_SAMPLE_SIZE], *values[::step]]
    n_objects = len({id(value) for value in sample})
    return n_objects <= len(set(sample)) + _MAX_EXTRA_OBJECTS


def _factorize_by_address(values: Texts, addresses: Ints) -> tuple[Ints, Texts]:
    """Number the distinct objects, and then join those that hold the same text."""
    object_of_row, _ = pd.factorize(addresses, size_hint=_INITIAL_HASH_SIZE)
    objects = values[first_of_each(object_of_row)]
    code_of_object, texts = pd.factorize(objects)
    if texts.size == objects.size:
        return object_of_row, texts
    return code_of_object[object_of_row], texts


def first_of_each(codes: Ints) -> Ints:
    """Find where each code first occurs, for codes that are numbered in order of appearance.

    >>> first_of_each(np.array([0, 0, 1, 0, 2, 1]))
    array([0, 2, 4])
    """
    n_codes = codes.max(initial=-1) + 1
    highest_code_so_far = np.maximum.accumulate(codes)
    return np.searchsorted(highest_code_so_far, np.arange(n_codes))


def equals(column: pd.Series, text: str) -> Bools:
    """Tell which rows hold this text."""
    codes, distinct = factorize(column)
    matching_codes = np.flatnonzero(distinct == text)
    if not matching_codes.size:
        return np.zeros(codes.size, bool)
    return codes == matching_codes[0]


def number_by_name(code: Ints, names: pd.Index | pd.Series) -> tuple[Ints, Texts]:
    """Number anew the codes that occur, in the alphabetical order of their names. Also return those names."""
    all_names = names.to_numpy(object)
    present = np.flatnonzero(np.bincount(code))
    present = present[np.argsort(all_names[present], kind="stable")]
    new_number = np.zeros(all_names.size, int)
    new_number[present] = np.arange(present.size)
    return new_number[code], all_names[present]
