"""The one mechanism for settings: a field states its kind, its default and its meaning.

The check of a value, the TOML file, the option of the command line and the reference page all come from that field.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, Final, TypeVar

import numpy as np

from obspy_mlglm.core.errors import InputError, check_choice

# A range that is typed as START:STOP:STEP may stand for this many numbers.
_MAX_RANGE_SIZE = 1000


class Unset(Enum):
    """The type of ``UNSET``."""

    UNSET = "UNSET"

    def __repr__(self) -> str:
        return "UNSET"


#: The default of a keyword that is also a setting. The value is then that of ``config``, or else the setting's default.
UNSET: Final = Unset.UNSET
#: The value of a setting that is left to the data.
AUTO: Final = "auto"


class Kind:
    """What values a setting takes. A method that needs another kind than those below derives its own."""

    #: How the command line's help shows a value.
    metavar: ClassVar[str] = "TEXT"
    #: How many words one value takes on the command line.
    n_words: ClassVar[int] = 1
    #: Whether the option is repeated for each item.
    is_repeated: ClassVar[bool] = False

    def describe(self) -> str:
        """Say what is valid, so that it completes the sentence "Give ..."."""
        raise NotImplementedError

    def convert(self, name: str, value: Any) -> Any:
        """Return the value in its standard type. Raise a ValueError or a TypeError where it is not valid."""
        raise NotImplementedError

    def parse(self, word: str) -> Any:
        """Read one word of the command line. Raise a ValueError where it cannot be read."""
        return word

    def gather(self, items: Sequence[Any]) -> Any:
        """Make one value of what a repeated option was given."""
        return items


@dataclass(frozen=True)
class Number(Kind):
    """A number from ``minimum`` to ``maximum``. Infinity is valid only with ``may_be_infinite``."""

    minimum: float = -math.inf
    maximum: float = math.inf
    #: The minimum itself is not valid.
    above: bool = False
    may_be_infinite: bool = False

    metavar: ClassVar[str] = "FLOAT"
    noun: ClassVar[str] = "a number"

    def describe(self) -> str:
        if self.above:
            return f"{self.noun} above {self.minimum:g}"
        if math.isfinite(self.maximum) or self.may_be_infinite:
            return f"{self.noun} from {self.minimum:g} to {self.maximum:g}"
        if math.isfinite(self.minimum):
            return f"{self.noun}, {self.minimum:g} or more"
        return self.noun

    def convert(self, name: str, value: Any) -> float:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        number = float(value)
        is_in_range = self.minimum <= number <= self.maximum and not (self.above and number == self.minimum)
        if not is_in_range or (math.isinf(number) and not self.may_be_infinite):
            raise ValueError
        return number

    def parse(self, word: str) -> float:
        return float(word)


@dataclass(frozen=True)
class WholeNumber(Number):
    """A whole number from ``minimum`` to ``maximum``."""

    #: Makes a fraction whole, for a setting that accepts one. By default a fraction is not valid.
    rounding: Callable[[float], int] | None = None

    metavar: ClassVar[str] = "INTEGER"
    noun: ClassVar[str] = "a whole number"

    def convert(self, name: str, value: Any) -> int:
        number = super().convert(name, value)
        if self.rounding is not None:
            return self.rounding(number)
        if not number.is_integer():
            raise ValueError
        # A float would round a large seed.
        return int(value) if isinstance(value, int | np.integer) else int(number)

    def parse(self, word: str) -> int:
        return int(word)


@dataclass(frozen=True)
class NumberOrAuto(Number):
    """A number, or the word that leaves it to the data."""

    metavar: ClassVar[str] = "FLOAT|auto"
    noun: ClassVar[str] = f"'{AUTO}', or a number"

    def convert(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and value == AUTO:
            return AUTO
        return super().convert(name, value)

    def parse(self, word: str) -> Any:
        if word == AUTO:
            return AUTO
        return super().parse(word)


class Flag(Kind):
    """True or false."""

    def describe(self) -> str:
        return "true or false"

    def convert(self, name: str, value: Any) -> bool:
        if not isinstance(value, int | np.bool_) or value not in (0, 1):
            raise TypeError
        return bool(value)


class Text(Kind):
    """Any text."""

    def describe(self) -> str:
        return "a text"

    def convert(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise TypeError
        return str(value)


@dataclass(frozen=True)
class Choice(Kind):
    """One of a few texts."""

    choices: tuple[str, ...]
    #: Letter case does not matter. The choices are then in lower case.
    any_case: bool = False

    def describe(self) -> str:
        return f"one of {', '.join(self.choices)}"

    def convert(self, name: str, value: Any) -> str:
        if self.any_case and isinstance(value, str):
            value = value.lower()
        check_choice(name, value, self.choices)
        return str(value)


class Names(Kind):
    """A list of names. A single name stands for a list of one."""

    metavar: ClassVar[str] = "NAME"
    is_repeated: ClassVar[bool] = True

    def describe(self) -> str:
        return "a list of names"

    def convert(self, name: str, value: Any) -> tuple[str, ...]:
        if isinstance(value, bool) or value is None:
            raise TypeError
        if isinstance(value, str) or not isinstance(value, Iterable):
            return (str(value),)
        return tuple(map(str, value))


class Numbers(Kind):
    """A list of finite numbers. It is typed as 10,20,50, and a range among them as START:STOP:STEP.

    >>> Numbers().parse("0.5:0.8:0.1,2")
    [0.5, 0.6, 0.7, 0.8, 2.0]
    """

    metavar: ClassVar[str] = "NUMBERS"

    def describe(self) -> str:
        return "a list of numbers"

    def convert(self, name: str, value: Any) -> tuple[float, ...]:
        numbers = np.atleast_1d(np.asarray(value, float))
        if numbers.ndim != 1 or not np.isfinite(numbers).all():
            raise ValueError
        return tuple(numbers.tolist())

    def parse(self, word: str) -> Any:
        numbers: list[float] = []
        try:
            for part in word.replace(",", " ").split():
                if ":" in part:
                    start, stop, step = map(float, part.split(":"))
                    numbers += number_range(start, stop, step)
                else:
                    numbers.append(float(part))
        except ValueError as error:
            cure = "Write them as 10,20,50, or a range as START:STOP:STEP."
            raise InputError(f"{word!r} is no list of numbers. {cure}") from error
        return numbers


def number_range(start: float, stop: float, step: float) -> tuple[float, ...]:
    """List the numbers from start to stop, both included. Raise a ValueError where that is no range, or is too long."""
    if not 0 < step < math.inf or not 0 <= (stop - start) / step < _MAX_RANGE_SIZE:
        raise ValueError("This is no range of numbers.")
    n_steps = int((stop - start) / step + 1e-9)
    return tuple(round(start + index * step, 10) for index in range(n_steps + 1))


class Band(Kind):
    """The lowest and the highest frequency of a band, in Hz."""

    metavar: ClassVar[str] = "LOW HIGH"
    n_words: ClassVar[int] = 2
    _limit: ClassVar[Number] = Number(0.01, 500)

    def describe(self) -> str:
        return "the lowest and the highest frequency in Hz, each from 0.01 to 500"

    def convert(self, name: str, value: Any) -> tuple[float, float]:
        if isinstance(value, str):
            raise TypeError
        low_hz, high_hz = (self._limit.convert(name, limit) for limit in value)
        if high_hz < 2 * low_hz:
            raise InputError(f"{name} runs from {low_hz:g} to {high_hz:g} Hz. Give a rising band of an octave or more.")
        return low_hz, high_hz

    def parse(self, word: str) -> float:
        return float(word)


@dataclass(frozen=True)
class Table(Kind):
    """Values by name, each typed as NAME=VALUE. The method that uses the values checks them."""

    #: Reads a value that is typed on the command line.
    parse_value: Callable[[str], Any] = float

    metavar: ClassVar[str] = "NAME=VALUE"
    is_repeated: ClassVar[bool] = True

    def describe(self) -> str:
        return "a table of names and values"

    def convert(self, name: str, value: Any) -> dict[str, Any]:
        if not hasattr(value, "items"):
            raise TypeError
        return {str(key): item for key, item in value.items()}

    def gather(self, items: Sequence[str]) -> dict[str, Any]:
        table = {}
        for item in items:
            # An event's id may hold "=", which a number cannot.
            key, value = item.rsplit("=", 1) if self.parse_value is float else item.split("=", 1)
            table[key.strip()] = self.parse_value(value.strip())
        return table


@dataclass(frozen=True)
class Setting:
    """All that is known of one setting."""

    kind: Kind
    default: Any
    #: One or two sentences for the TOML file, the command line's help and the reference page.
    meaning: str
    #: None turns it off. TOML has no None, so false does too.
    is_optional: bool
    #: Its option on the command line, where that is not the name with hyphens.
    flag: str | None
    #: How the help shows its value, where the kind's own way says too little.
    metavar: str | None

    def check(self, name: str, value: Any) -> Any:
        """Return the value in its standard type, or raise an InputError that says what is valid."""
        if self.is_optional and (value is None or value is False):
            return None
        try:
            return self.kind.convert(name, value)
        except InputError:
            raise
        except (OverflowError, TypeError, ValueError):
            raise InputError(f"The setting {name} is {value!r}. Give {self.kind.describe()}.") from None


def setting(
    default: Any,
    kind: Kind,
    meaning: str,
    *,
    optional: bool = False,
    flag: str | None = None,
    metavar: str | None = None,
) -> Any:
    """Declare a field of a group of settings. One whose default is None is always optional."""
    about = Setting(kind, default, meaning, optional or default is None, flag, metavar)
    if isinstance(default, Mapping):
        return dataclasses.field(default_factory=default.copy, metadata={"setting": about})  # type: ignore[attr-defined]
    return dataclasses.field(default=default, metadata={"setting": about})


Group = TypeVar("Group", bound="SettingsGroup")


@dataclass(frozen=True, kw_only=True)
class SettingsGroup:
    """The base of the groups of settings. A method's group derives from the smaller groups that it shares."""

    #: The group's heading on the reference page.
    title: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for name, about in self.described().items():
            object.__setattr__(self, name, about.check(name, getattr(self, name)))

    @classmethod
    def described(cls) -> dict[str, Setting]:
        """Return the group's settings by name."""
        return {field.name: field.metadata["setting"] for field in dataclasses.fields(cls)}

    def group(self, group_type: type[Group]) -> Group:
        """Take the settings of one method out of these, and check them against each other.

        Where methods share a name but not its default, None stands for the method's own default.
        """
        values = {}
        for name, about in group_type.described().items():
            value = getattr(self, name)
            if value is not None or about.is_optional:
                values[name] = value
        group = group_type(**values)
        group._check_together()
        return group

    def _check_together(self) -> None:
        """Raise an InputError where settings of the group contradict each other. :meth:`group` calls this."""
