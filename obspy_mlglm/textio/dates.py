"""Dates and times as people write them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_times

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:[T\s,_-]+|\s+at\s+)(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?\s*(?P<half>[AP]\.?M\.?)?"
    r"\s*(?:Z|UTC?|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/., ]?(\d{3})")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})")
_SHORT_YEAR = re.compile(r"\d\d?([-/. ])(\d\d?|[A-Za-z]{3})\1\d\d(?!\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+", re.IGNORECASE)


def parse_times(column: pd.Series, place: Callable[[int], str]) -> pd.Series:
    """A column as times in UTC, NaT where it holds none. ``place`` names a row, by its position, for a message.

    >>> print(parse_times(pd.Series(["13.02.2021 14:07:45,3"]), str)[0])
    2021-02-13 14:07:45.300000
    """
    if pd.api.types.infer_dtype(column) != "string":
        return as_times(column)
    codes, distinct = pd.factorize(column.to_numpy(object))
    # pandas also takes a bare year or month, and reads 2021-044 and the like in its own way.
    # Without the Z it is several times faster.
    iso = [text.removesuffix("Z") if text[4:8:3] == "--" and len(text) > 9 else "" for text in distinct.tolist()]
    times = (
        pd.to_datetime(pd.Series(iso, dtype=object), cache=False, utc=True, format="ISO8601", errors="coerce")
        .dt.tz_localize(None)
        .dt.as_unit("us")
    )
    values = np.append(times.to_numpy(), np.datetime64("NaT", "us"))
    others = {int(i): distinct[i].strip() for i in np.flatnonzero(times.isna()) if distinct[i].strip()}
    day_first = _order(others, lambda i: place(int(np.argmax(codes == i))))
    for i, text in others.items():
        values[i] = _parse(text, day_first)
    return pd.Series(values[codes], column.index)


def _order(texts: dict[int, str], place: Callable[[int], str]) -> bool:
    """Whether the day comes before the month in dates that end with the year. Only points make that certain."""
    cure = "Write dates as year-month-day, such as 2021-02-13."
    shown, open_to_both = {}, []
    for i, text in texts.items():
        if _SHORT_YEAR.match(text):
            raise InputError(f"{place(i)}: the date {text!r} has a year of two digits. {cure}")
        if date := _YEAR_LAST.match(text):
            first, second = int(date[1]), int(date[3])
            if (first > 12) != (second > 12) or date[2] == ".":
                shown[second <= 12] = i
            elif first != second:
                open_to_both.append(i)
    if len(shown) == 2 or (open_to_both and not shown):
        i = max(shown.values()) if shown else open_to_both[0]
        raise InputError(f"{place(i)}: it is not clear whether dates such as {texts[i]!r} start with the day. {cure}")
    return True in shown


def _parse(text: str, day_first: bool) -> np.datetime64:
    if re.fullmatch(r"\d{9,10}(\.\d*)?", text) and not re.match(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d(\.|$)", text):
        return np.datetime64(round(float(text) * 1e6), "us")  # POSIX seconds
    text = re.sub(r"^(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)(?!\d)", r"\1 \2:\3:\4", _WEEKDAY.sub("", text))
    clock = _CLOCK.search(text)
    try:
        day = _day(text[: clock.start()] if clock else text, day_first)
        return day + np.timedelta64(round(_seconds(clock) * 1e6) if clock else 0, "us")
    except ValueError:
        return np.datetime64("NaT", "us")


def _day(text: str, day_first: bool) -> np.datetime64:
    if date := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in date.groups() if part)
    elif date := _YEAR_LAST.fullmatch(text):
        year, (month, day) = int(date[4]), (int(date[3]), int(date[1]))[:: 1 if day_first else -1]
    elif (date := _DAY_OF_YEAR.fullmatch(text)) and 1 <= int(date[2]) <= 366:
        return np.datetime64(date[1], "D") + np.timedelta64(int(date[2]) - 1, "D")
    else:
        (name,) = re.findall(r"[a-z]{3,}", text.lower())
        day_text, year_text = sorted(re.findall(r"\d+", text), key=len)
        year, month, day = int(year_text), _MONTHS.index(name[:3]) + 1, int(day_text)
    return np.datetime64(f"{year:d}-{month:02d}-{day:02d}" if year >= 1000 else "no year", "D")


def _seconds(clock: re.Match[str]) -> float:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 23) or minute > 59 or second >= 61:
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] in "Pp")
    zone = int(clock["zone_hour"] or 0) * 60 + int(clock["zone_minute"] or 0)
    return (hour * 60 + minute + (zone if clock["sign"] == "-" else -zone)) * 60 + second
