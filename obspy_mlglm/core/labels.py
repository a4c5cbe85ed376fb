"""Columns of text that repeat a few names a million times."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Ints

_SAMPLE = 100
_FEW = 4


def factorize(column: Any) -> tuple[Ints, Any]:
    """Each row's number, -1 where it is missing, and the distinct values as an array, in order of appearance.

    Where equal texts are one object, as in a checked table, their addresses are compared and not their letters,
    which is five to twenty times faster.
    """
    if (
        getattr(column.dtype, "storage", "python") != "python"
        or column.dtype.kind != "O"
        or column.dtype.name == "category"
    ):
        codes, distinct = pd.factorize(column)
        return codes, np.asarray(distinct.astype(object))
    values = np.asarray(column, object)
    sample = values[:_SAMPLE].tolist() + values[:: 1 + values.size // _SAMPLE].tolist()
    objects = set(map(id, sample))
    if values.size < 2 * _SAMPLE or type(sample[0]) is not str or len(objects) > len(set(sample)) + 2:
        return pd.factorize(values)
    address = np.frombuffer(values.tobytes(), np.intp)
    if len(objects) <= _FEW and (found := _among_few(values, address, objects)) is not None:
        return found
    starts = np.append(0, (address[1:] != address[:-1]).nonzero()[0] + 1)
    in_runs = starts.size < values.size / 2
    numbers, _ = pd.factorize(address[starts] if in_runs else address, size_hint=4096)
    first = first_of_each(numbers)
    codes, distinct = pd.factorize(values[starts[first] if in_runs else first])
    codes = numbers if len(distinct) == first.size else codes[numbers]
    return np.repeat(codes, np.diff(starts, append=values.size)) if in_runs else codes, distinct


def _among_few(values: Any, address: Ints, objects: set[int]) -> tuple[Ints, Any] | None:
    """The factorisation, if there are no other objects than these."""
    marks = sorted((address == one for one in objects), key=lambda marked: int(marked.argmax()))
    if sum(map(np.count_nonzero, marks)) < values.size:
        return None
    numbers, distinct = pd.factorize(values[[marked.argmax() for marked in marks]])
    codes = np.zeros(values.size, np.int8)
    for number, marked in zip(numbers, marks, strict=True):
        codes += marked * np.int8(number)
    return codes.astype(np.intp), distinct


def first_of_each(codes: Ints) -> Ints:
    """Where each code first occurs, for codes that are numbered in that order."""
    return np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max(initial=-1) + 1))


def equals(column: Any, text: str) -> Bools:
    codes, distinct = factorize(column)
    found = np.flatnonzero(distinct == text)
    return codes == found[0] if found.size else np.zeros(codes.size, bool)
