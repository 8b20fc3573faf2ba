"""CODA's times: seconds since 2000, their seven parts, and text. With `_utc`, the seconds are TAI and the rest UTC."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import Any

from codetta.coda.coda_errors import CodacError

_EPOCH = datetime(2000, 1, 1)
_USUAL = "yyyy-MM-dd HH:mm:ss.SSSSSS"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_PARTS = ("yyyy", "MM", "dd", "HH", "mm", "ss")
_TOKEN = re.compile(r"'(?:[^']|'')*'|(?:yyyy|MMM|MM|dd|DDD|HH|mm|ss)\*?|S+|.", re.DOTALL)
# TAI was 10 s ahead of UTC in 1972, and one more from the first day of each of these months.
_LEAP_MONTHS = (197207, 197301, 197401, 197501, 197601, 197701, 197801, 197901, 198001, 198107, 198207, 198307, 198507,
                198801, 199001, 199101, 199207, 199307, 199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507,
                201701)  # fmt: skip
_AFTER_LEAPS = [(datetime(*divmod(month, 100), 1) - _EPOCH).total_seconds() for month in _LEAP_MONTHS]
_LEAPS_IN_TAI = [seconds + 10 + before for before, seconds in enumerate(_AFTER_LEAPS)]


def time_double_to_parts(seconds: float) -> list[int]:
    """Year, month, day, hour, minute, second and microsecond."""
    try:
        moment = _EPOCH + timedelta(seconds=float(seconds))
    except (OverflowError, ValueError):
        raise CodacError(f"{seconds} seconds since 2000 is no time from the year 1 to 9999") from None
    return [*moment.timetuple()[:6], moment.microsecond]


def time_double_to_parts_utc(seconds: float) -> list[int]:
    seconds = round(float(seconds), 6)
    leaps = bisect_right(_LEAPS_IN_TAI, seconds)
    parts = time_double_to_parts(seconds - 10 - leaps)
    parts[5] += bool(leaps and seconds < _LEAPS_IN_TAI[leaps - 1] + 1)
    return parts


def time_parts_to_double(year: int, month: int, day: int, hour: int, minute: int, second: int, micro: int) -> float:
    try:
        leap = second == 60
        since = datetime(year, month, day, hour, minute, second - leap, micro) - _EPOCH
    except ValueError as error:
        raise CodacError(f"invalid date or time: {error}") from None
    return math.floor(since.total_seconds()) + leap + micro / 1e6


def time_parts_to_double_utc(year: int, month: int, day: int, hour: int, minute: int, second: int, micro: int) -> float:
    leaps = bisect_right(_AFTER_LEAPS, time_parts_to_double(year, month, day, 0, 0, 0, 0))
    return time_parts_to_double(year, month, day, hour, minute, second, micro) + 10 + leaps


def time_parts_to_string(
    year: int, month: int, day: int, hour: int, minute: int, second: int, micro: int, pattern: str
) -> str:
    time_parts_to_double(year, month, day, hour, minute, second, micro)  # refuses what is no time
    numbers = dict(zip(_PARTS, (year, month, day, hour, minute, second), strict=True))
    numbers["DDD"] = date(year, month, day).timetuple().tm_yday

    def spelt(token: str) -> str:
        if (part := token.removesuffix("*")) in numbers:
            return str(numbers[part]).rjust(len(part), "0" if part == token else " ")
        if token[0] == "S":
            return f"{micro:06}".ljust(len(token), "0")[: len(token)]
        return _MONTHS[month - 1] if part == "MMM" else _literal(token)

    return "".join(map(spelt, _alternatives(pattern)[0]))


def time_string_to_parts(pattern: str, text: str) -> list[int]:
    for tokens in _alternatives(pattern):
        if found := re.fullmatch("".join(f"({_matching(token)})" for token in tokens), text):
            return _parts(tokens, found.groups())
    raise CodacError(f"the time {text!r} does not have the form {pattern!r}")


def _parts(tokens: list[str], words: Sequence[str]) -> list[int]:
    given = {
        "S" if token[0] == "S" else token.removesuffix("*"): word for token, word in zip(tokens, words, strict=True)
    }
    parts = [int(given.get(part, first)) for part, first in zip(_PARTS, (2000, 1, 1, 0, 0, 0), strict=True)]
    if "MMM" in given:
        parts[1] = _MONTHS.index(given["MMM"].upper()) + 1
    if "DDD" in given:
        start = time_parts_to_double(parts[0], 1, 1, 0, 0, 0, 0)
        year, *parts[1:3] = time_double_to_parts(start + 86400 * (int(given["DDD"]) - 1))[:3]
        if year != parts[0]:
            raise CodacError(f"the year {parts[0]} has no day {given['DDD']}")
    return [*parts, int(given.get("S", "").ljust(6, "0")[:6])]


def _alternatives(pattern: str) -> list[list[str]]:
    found: list[list[str]] = [[]]
    for token in _TOKEN.findall(pattern):
        if token == "|":
            found.append([])
        else:
            found[-1].append(token)
    return found


def _literal(token: str) -> str:
    if token.isalpha() or token == "'":
        raise CodacError(f"a time format has no {token!r}; put plain letters in single quotes")
    return (token[1:-1].replace("''", "'") or "'") if token[0] == "'" else token


def _matching(token: str) -> str:
    part = token.removesuffix("*")
    if part == "MMM":
        return f"(?i:{'|'.join(_MONTHS)})"
    if part in (*_PARTS, "DDD") or token[0] == "S":
        blanks = range(1 if part == token else len(part))
        return "|".join(" " * count + "[0-9]" * (len(part) - count) for count in blanks)
    return re.escape(_literal(token))


def _string(parts: list[int], pattern: str) -> str:
    year, month, day, hour, minute, second, micro = parts
    return time_parts_to_string(year, month, day, hour, minute, second, micro, pattern)


def time_double_to_string(seconds: float, pattern: str) -> str:
    return _string(time_double_to_parts(seconds), pattern)


def time_double_to_string_utc(seconds: float, pattern: str) -> str:
    return _string(time_double_to_parts_utc(seconds), pattern)


def time_string_to_double(pattern: str, text: str) -> float:
    return time_parts_to_double(*time_string_to_parts(pattern, text))


def time_string_to_double_utc(pattern: str, text: str) -> float:
    return time_parts_to_double_utc(*time_string_to_parts(pattern, text))


def time_to_string(times: float | Iterable[float]) -> Any:
    """One text, or a list of them."""
    return list(map(time_to_string, times)) if isinstance(times, Iterable) else time_double_to_string(times, _USUAL)


def time_to_utcstring(times: float | Iterable[float]) -> Any:
    if isinstance(times, Iterable):
        return list(map(time_to_utcstring, times))
    return time_double_to_string_utc(times, _USUAL)
