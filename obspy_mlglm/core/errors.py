"""The package's exceptions and its warning."""

import difflib
import inspect
import warnings
from collections.abc import Collection, Iterable

from obspy_mlglm.core.reasons import Reason

# A longer list of choices would hide the nearest name among them.
_MAX_LISTED_CHOICES = 30


class MlglmError(Exception):
    """The base of every error that the package raises on purpose.

    Examples
    --------
    >>> from obspy_mlglm import MlglmError, get_scale
    >>> try:
    ...     get_scale("Richter")
    ... except MlglmError as error:
    ...     print(error)
    Unknown scale 'Richter'. Choose from: ...
    """


class InputError(MlglmError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> from obspy_mlglm import InputError, Settings
    >>> try:
    ...     Settings(min_snr=0)
    ... except InputError as error:
    ...     print(error)
    The setting min_snr is 0. Give a number from 1 to 100.
    """


class ConvergenceError(MlglmError, RuntimeError):
    """A fit has no unique solution, or did not reach it.

    Examples
    --------
    Events that are each read at a single distance say nothing about the distance curve.

    >>> from obspy_mlglm import ConvergenceError, invert_ml_scale
    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "amplitude_nm": [9, 8, 7, 5], "distance_km": 50}
    >>> try:
    ...     invert_ml_scale(readings)
    ... except ConvergenceError as error:
    ...     print(error)
    The readings do not determine the distance curve. ...
    """


class MlglmWarning(UserWarning):
    """A result rests on a default, or part of the input was left out.

    Examples
    --------
    >>> from obspy_mlglm import MlglmWarning, station_magnitude
    >>> with warnings.catch_warnings(record=True, action="always", category=MlglmWarning) as caught:
    ...     magnitude = station_magnitude("mb_Lg", 100, 1.0, 500)
    >>> print(caught[0].message)
    mb_Lg: default attenuation (q0 400, eta 0.5)
    """


class UnknownKeywordError(InputError, TypeError):
    """A keyword is misspelt. This is also the TypeError that Python itself would raise."""


class Rejection(MlglmError):
    """One record or event cannot be measured. It becomes a rejected row, and the others go on.

    >>> rejection = Rejection(Reason.GAP, "the window lies in a gap")
    >>> rejection.code is Reason.GAP, rejection.message
    (True, 'gap: the window lies in a gap')
    """

    def __init__(self, code: Reason, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    @property
    def message(self) -> str:
        """The text of the column ``reason``."""
        return self.code.message(self.detail)

    @property
    def cells(self) -> dict[str, str]:
        """The cells ``reason`` and ``reason_code`` of the rejected row."""
        return {"reason": self.message, "reason_code": self.code.value}

    def __str__(self) -> str:
        return self.message


def reason_cells(rejection: Rejection | None) -> dict[str, str]:
    """Return the cells of a row that may be rejected. They are blank if it is not."""
    if rejection is None:
        return {"reason": "", "reason_code": ""}
    return rejection.cells


def warn(message: str) -> None:
    """Give an MlglmWarning that points at the user's own line, however deep in the package it arises."""
    stack_level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("obspy_mlglm"):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, MlglmWarning, stacklevel=stack_level)


def nearest_name(name: str, known_names: Iterable[str]) -> str | None:
    """Find the known name that a misspelt one most resembles, or None where none is close.

    >>> nearest_name("mb_lg", ["mb", "mb_Lg", "ML"])
    'mb_Lg'
    """
    by_lower_case = {str(known).lower(): str(known) for known in known_names}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def unknown_name_message(what: str, name: object, choices: Collection[str]) -> str:
    """Say that a name is unknown, with the valid ones and the nearest of them."""
    nearest = nearest_name(name, choices) if isinstance(name, str) else None
    sentences = [f"Unknown {what} {name!r}."]
    if nearest is None or len(choices) <= _MAX_LISTED_CHOICES:
        sentences.append(f"Choose from: {', '.join(choices)}.")
    if nearest is not None:
        sentences.append(f"Did you mean {nearest!r}?")
    return " ".join(sentences)


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Raise an InputError that offers the valid values, unless ``value`` is one of them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(unknown_name_message(what, value, choices))
