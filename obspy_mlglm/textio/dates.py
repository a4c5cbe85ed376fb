"""Dates and times as people write them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import as_text, as_times

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MAX_DAY_OF_YEAR = 366
#: A smaller number is a year without its century, or no year.
_MIN_YEAR = 1000
#: The last minute of a day may have a leap second.
_MAX_SECONDS_IN_MINUTE = 61
_MICROSECONDS_PER_SECOND = 1e6
_NO_TIME = np.datetime64("NaT", "us")
_DATE_ADVICE = "Write dates as year-month-day, such as 2021-02-13."

#: The time of day at the end of a text, such as "T14:07:45.5Z", " at 2:07 PM" or " 09:07:45,5 -0500".
_TIME_OF_DAY = re.compile(
    r"(?:[T\s,_-]+|\s+at\s+)"
    r"(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r"\s*(?P<am_pm>[AP]\.?M\.?)?"
    r"\s*(?:Z|UTC?|GMT)?"
    r"\s*(?:(?P<zone_sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?$",
    re.IGNORECASE,
)
#: 2021-02-13 with any usual separator, or 20210213.
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)")
#: 13.02.2021 or 2/13/2021.
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<separator>[-/.]) ?(?P<second>\d\d?)(?P=separator) ?(?P<year>\d{4})")
#: 2021-044.
_DAY_OF_YEAR = re.compile(r"(?P<year>\d{4})[-/., ]?(?P<day>\d{3})")
#: 13/02/98 or 13-Feb-98.
_TWO_DIGIT_YEAR = re.compile(r"\d\d?([-/. ])(\d\d?|[A-Za-z]{3})\1\d\d(?!\d)")
#: 20210213T140745.
_COMPACT_DATE_AND_TIME = re.compile(r"^(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)(?!\d)")
#: 1613225265.5, the seconds since 1970.
_POSIX_SECONDS = re.compile(r"\d{9,10}([.,]\d*)?")
#: 2021021314, which has as many digits as POSIX seconds have.
_COMPACT_DATE_AND_HOUR = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d([.,]|$)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+", re.IGNORECASE)


def parse_times(column: pd.Series, place: Callable[[int], str]) -> pd.Series:
    """Convert a column of dates and times to times in UTC.

    Parameters
    ----------
    column : Series
        Text in any usual spelling, POSIX seconds, or timestamps. A time without a zone is in UTC.
    place : callable
        Given the position of a row, it returns the words that locate it in a message, such as a file and a line.

    Returns
    -------
    Series
        Times without a zone, to the microsecond. A cell that holds no time gives NaT.

    Raises
    ------
    InputError
        If a year has two digits, or nothing shows whether dates such as 01/02/2024 start with the day.

    Examples
    --------
    >>> print(parse_times(pd.Series(["13.02.2021 14:07:45,3"]), str)[0])
    2021-02-13 14:07:45.300000
    """
    if pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float"):
        column = as_text(column)  # A number means in a DataFrame what it means in a file.
    if pd.api.types.infer_dtype(column) != "string":
        return as_times(column)
    # Each distinct text is read once.
    codes, distinct_texts = pd.factorize(column.to_numpy(object))
    times = _parse_iso_times(distinct_texts.tolist())

    other_texts = {}
    for code in np.flatnonzero(np.isnat(times)).tolist():
        text = distinct_texts[code].strip()
        if text:
            other_texts[code] = text

    def place_of_code(code: int) -> str:
        """Locate the first row that holds a distinct text."""
        first_row = int(np.argmax(codes == code))
        return place(first_row)

    day_first = _day_comes_first(other_texts, place_of_code)
    for code, text in other_texts.items():
        times[code] = _parse_time(text, day_first)

    # A missing value has the code -1, which picks the NaT at the end.
    return pd.Series(np.append(times, _NO_TIME)[codes], column.index)


def posix_seconds(times: pd.Series) -> pd.Series:
    """Convert times without a zone to POSIX seconds, and NaT to NaN."""
    # Nanoseconds, which pandas would choose, do not reach back to historical earthquakes.
    return (times - pd.Timestamp(0).as_unit("us")).dt.total_seconds()


def _parse_iso_times(texts: list[str]) -> NDArray[np.datetime64]:
    """Read the texts that start with YYYY-MM-DD in one fast step. The others give NaT."""
    # pandas would also take a bare year or month, and would read 2021-044 and the like in another way than we do.
    # It is several times faster without the Z.
    iso_texts = [text.removesuffix("Z") if len(text) >= 10 and text[4] == text[7] == "-" else "" for text in texts]
    times = pd.to_datetime(pd.Series(iso_texts, dtype=object), cache=False, utc=True, format="ISO8601", errors="coerce")
    return times.dt.tz_localize(None).dt.as_unit("us").to_numpy(copy=True)


def _day_comes_first(texts: dict[int, str], place: Callable[[int], str]) -> bool:
    """Tell whether the day comes before the month, in the dates that end with the year.

    A number above 12 shows the order, and so do points, which are used only with the day first. ``place`` locates
    a text by its key, for the InputError of dates that show no order or both.
    """
    day_first_keys = []
    month_first_keys = []
    ambiguous_keys = []
    for key, text in texts.items():
        if _TWO_DIGIT_YEAR.match(text):
            raise InputError(f"{place(key)}: the date {text!r} has a year of two digits. {_DATE_ADVICE}")
        date = _YEAR_LAST.match(text)
        if not date:
            continue
        first_may_be_month = int(date["first"]) <= len(_MONTHS)
        second_may_be_month = int(date["second"]) <= len(_MONTHS)
        shows_order = first_may_be_month != second_may_be_month or date["separator"] == "."
        if shows_order and second_may_be_month:
            day_first_keys.append(key)
        elif shows_order:
            month_first_keys.append(key)
        elif int(date["first"]) != int(date["second"]):
            ambiguous_keys.append(key)

    if day_first_keys and month_first_keys:
        unclear_key = max(day_first_keys + month_first_keys)
    elif ambiguous_keys and not day_first_keys and not month_first_keys:
        unclear_key = ambiguous_keys[0]
    else:
        return bool(day_first_keys)
    raise InputError(
        f"{place(unclear_key)}: it is not clear whether dates such as {texts[unclear_key]!r} start with the day. "
        f"{_DATE_ADVICE}"
    )


def _parse_time(text: str, day_first: bool) -> np.datetime64:
    """Read one date with or without a time of day, or return NaT."""
    if _POSIX_SECONDS.fullmatch(text) and not _COMPACT_DATE_AND_HOUR.match(text):
        return np.datetime64(round(float(text.replace(",", ".")) * _MICROSECONDS_PER_SECOND), "us")

    text = _WEEKDAY.sub("", text)
    text = _COMPACT_DATE_AND_TIME.sub(r"\1 \2:\3:\4", text)
    time_of_day = _TIME_OF_DAY.search(text)
    date_text = text[: time_of_day.start()] if time_of_day else text
    try:
        date = _parse_date(date_text, day_first)
        seconds = _seconds_after_midnight_utc(time_of_day) if time_of_day else 0.0
    except ValueError:
        return _NO_TIME
    return date + np.timedelta64(round(seconds * _MICROSECONDS_PER_SECOND), "us")


def _parse_date(text: str, day_first: bool) -> np.datetime64:
    """Read a date, or raise a ValueError."""
    if date := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in date.groups() if part)
        return _calendar_date(year, month, day)

    if date := _YEAR_LAST.fullmatch(text):
        year = int(date["year"])
        if day_first:
            return _calendar_date(year, month=int(date["second"]), day=int(date["first"]))
        return _calendar_date(year, month=int(date["first"]), day=int(date["second"]))

    date = _DAY_OF_YEAR.fullmatch(text)
    if date and 1 <= int(date["day"]) <= _MAX_DAY_OF_YEAR:
        new_year = np.datetime64(date["year"], "D")
        return new_year + np.timedelta64(int(date["day"]) - 1, "D")

    return _parse_date_with_month_name(text)


def _parse_date_with_month_name(text: str) -> np.datetime64:
    """Read a date such as 13-Feb-2021 or February 13, 2021, or raise a ValueError."""
    words = re.findall(r"[a-z]{3,}", text.lower())
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or len(numbers) != 2:
        raise ValueError(f"{text!r} is not the name of a month and two numbers.")
    month = _MONTHS.index(words[0][:3]) + 1
    day_text, year_text = sorted(numbers, key=len)
    return _calendar_date(int(year_text), month, int(day_text))


def _calendar_date(year: int, month: int, day: int) -> np.datetime64:
    """Make a date, or raise a ValueError if the calendar has no such day."""
    if year < _MIN_YEAR:
        raise ValueError(f"{year} is not a whole year number.")
    return np.datetime64(f"{year:d}-{month:02d}-{day:02d}", "D")


def _seconds_after_midnight_utc(time_of_day: re.Match[str]) -> float:
    """Convert a time of day in any zone to seconds after 00:00 UTC of its date, or raise a ValueError."""
    hour = int(time_of_day["hour"])
    minute = int(time_of_day["minute"])
    second = float((time_of_day["second"] or "0").replace(",", "."))
    am_pm = time_of_day["am_pm"]
    max_hour = 12 if am_pm else 23
    if hour > max_hour or minute > 59 or second >= _MAX_SECONDS_IN_MINUTE:
        raise ValueError(f"{time_of_day[0]!r} is no time of day.")

    if am_pm:
        # 12 AM is midnight, and 12 PM is noon.
        hour %= 12
        if am_pm.upper().startswith("P"):
            hour += 12

    zone_offset_minutes = 60 * int(time_of_day["zone_hour"] or 0) + int(time_of_day["zone_minute"] or 0)
    if time_of_day["zone_sign"] == "-":
        zone_offset_minutes = -zone_offset_minutes
    minutes_utc = 60 * hour + minute - zone_offset_minutes
    return 60 * minutes_utc + second
