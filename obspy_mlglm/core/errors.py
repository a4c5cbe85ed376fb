"""The package's exceptions and its warning."""

from collections.abc import Collection


class MlglmError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(MlglmError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the cure."""


class ConvergenceError(MlglmError, RuntimeError):
    """A fit has no unique solution, or did not reach it."""


class MlglmWarning(UserWarning):
    """A result rests on a default, or part of the input was left out."""


class Rejection(MlglmError):
    """One record cannot be measured. The message, ``kind: detail``, becomes the row's reason."""


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise an InputError that lists the valid values, unless ``value`` is one of them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
