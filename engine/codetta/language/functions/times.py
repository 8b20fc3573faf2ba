"""Times, which are microseconds of UTC without leap seconds. A difference of two is in seconds."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from codetta.columns import strings
from codetta.columns.column import Aligned, Column, Fault, any_or_none, either, magnitude, pairwise, resize
from codetta.columns.text_values import DAY, TimePattern, as_codes
from codetta.errors import Mistake
from codetta.language.functions.table import elementwise, function, text_option
from codetta.language.kinds import FLOAT, INT, TIME, Kind, broadcast

_NAT = np.iinfo(np.int64).min
_SECOND = 1_000_000
_ONE_SECOND = np.timedelta64(_SECOND, "us")
_FAR = 2.0**61  # microseconds; two such spans still fit in a time
_IMPOSSIBLE = "an impossible time, more than 70,000 years from its epoch"


def result_type(symbol: str, a: Kind, b: Kind) -> np.dtype[Any]:
    if symbol == "-" and a.dtype == b.dtype:
        return FLOAT
    if symbol not in ("+", "-") or (a.dtype != TIME and symbol == "-"):
        raise Mistake("seconds can be added to a time or taken from it, and one time taken from another; no more")
    (b if a.dtype == TIME else a).expect("iuf")
    return TIME


def operate(symbol: str, a: Column, b: Column) -> Column:
    for side in a, b:
        if side.data.dtype == TIME:  # sums of sums could wrap
            side.refuse(np.abs(side.data.view(INT)) >= 2 * int(_FAR), _IMPOSSIBLE)
    if a.data.dtype == b.data.dtype:
        return pairwise(lambda x, y: (x - y) / _ONE_SECOND, a, b)
    time, seconds = (a, b) if a.data.dtype == TIME else (b, a)
    return _shifted(time, [(seconds, _SECOND if symbol == "+" else -_SECOND)])


def _shifted(time: Column, spans: list[tuple[Column, int]]) -> Column:
    """Sums are taken in plain integers, which is several times faster, and NaT is put back at the end."""
    aligned = Aligned([time, *(span for span, _ in spans)])
    total, unknown, far = aligned.data[0].view(np.int64), any_or_none(np.isnat(aligned.data[0])), None
    for counts, (_, unit) in zip(aligned.data[1:], spans, strict=True):
        if counts.dtype.kind == "f":
            shift = np.rint(counts.astype(np.float64) * unit)
            unknown, far = either(unknown, np.isnan(shift)), either(far, np.abs(shift) > _FAR)
            total = total + shift.astype(np.int64)
            continue
        if 256**counts.itemsize * abs(unit) > _FAR and magnitude(counts) * abs(unit) > _FAR:
            far = either(far, np.abs(counts, dtype=np.float64) > _FAR / abs(unit))
        shift = counts.astype(np.int64)
        if unit != 1:
            shift *= unit
        total = total + shift
    result = aligned.result((total if unknown is None else np.where(unknown, _NAT, total)).view(TIME))
    if far is not None:
        result.refuse(far, _IMPOSSIBLE)
    return result


def _time_kind(days: Kind, seconds: Kind, microseconds: Kind, epoch: str = "") -> Kind:
    _epoch(text_option("epoch", epoch))
    return broadcast([kind.expect("iuf") for kind in (days, seconds, microseconds)], TIME)


@lru_cache
def _epoch(text: str) -> Column:
    try:
        return Column(np.array([text], TIME))
    except ValueError:
        raise Mistake(f"{text!r} is not a date such as '2000-01-01'") from None


@function("since(days, seconds, microseconds; epoch)", _time_kind)
def _since(days: Column, seconds: Column, microseconds: Column, epoch: str) -> Column:
    return _shifted(_epoch(epoch), [(days, DAY), (seconds, _SECOND), (microseconds, 1)])


def _date_kind(*parts: Kind) -> Kind:
    if len(parts) not in (2, 3):
        raise Mistake("write date(year, month, day) or date(year, day_of_year)")
    return broadcast([kind.expect("iuf") for kind in parts], TIME)


@function("date(year, *month_and_day)", _date_kind)
def _date(*parts: Column) -> Column:
    """Its midnight. A part that is NaN gives NaT."""
    aligned = Aligned(parts)
    given = np.array(np.broadcast_arrays(*aligned.data), FLOAT)
    sound = ((given == np.floor(given)) & (given >= 1) & (given <= 9999)).all(axis=0)
    years, *months, days = np.where(sound, given, 1).astype(INT)
    first = (years - 1970).astype("datetime64[Y]")
    if months:
        first = first + (months[0] - 1).astype("timedelta64[M]")
        sound &= months[0] <= 12
    dates = first + (days - 1).astype("timedelta64[D]")
    sound &= dates.astype(first.dtype) == first
    result = aligned.result(np.where(sound, dates.astype(TIME), np.datetime64("NaT", "us")))
    bad = ~sound & ~np.isnan(given).any(axis=0)
    if (mask := result.mask()) is not None:
        bad = bad & ~mask
    if bad.any():
        place = np.argwhere(bad)[0]
        found = np.broadcast_to(given, (len(given), *bad.shape))[:, *place]
        names = ("year", "month", "day") if months else ("year", "day")
        written = ", ".join(f"{name} {value:.15g}" for name, value in zip(names, found, strict=True))
        raise Fault(f"there is no date with {written}", int(place[0]))
    return result


_pattern = lru_cache(TimePattern)


def _parse_kind(text: Kind, pattern: str) -> Kind:
    _pattern(text_option("pattern", pattern))
    return text.expect("U").of(TIME)


@function("to_time(text; pattern)", _parse_kind)
def _to_time(text: Column, pattern: str) -> Column:
    reader, written = _pattern(pattern), strings.trimmed(text.filled(""))
    text.refuse(strings.lengths(written) > reader.width, f"expected a time as {pattern}, found {{}}")
    try:
        return text.holding(reader.read(resize(as_codes(written), [reader.width])).reshape(written.shape))
    except Fault as fault:
        raise Fault(fault.reason, fault.row * text.rows // written.size, None if text.rank else fault.bad) from None


_CLOCK = (
    r"(?ai)([-+]?)(?:(\d\d?|\d{3}(?=:))(?::([0-5]?\d)(?::([0-5]?\d|60)(\.\d*)?)?)?|(\d\d)([0-5]\d)([0-5]\d)?)"
    r" *+(?:([ap])m)? *(?:z|utc?|gmt)?"
)


def _clock(text: str) -> float:
    """NaN for what is no time of day."""
    if not (found := re.fullmatch(_CLOCK, text)):
        return np.nan
    sign, hours, minutes, seconds = found[1], float(found[2] or found[6]), found[3] or found[7], found[4] or found[8]
    if half := found[9]:
        hours = hours % 12 + 12 * (half in "pP") if 1 <= hours <= 12 else np.nan
    return float(f"{sign}1") * (3600 * hours + 60 * int(minutes or 0) + float(f"{seconds or 0}{found[5] or ''}"))


@function("to_seconds(text)", lambda text: text.expect("U").of(FLOAT)._replace(holes=True))
def _to_seconds(text: Column) -> Column:
    """Of a time of day or an offset from UTC, such as `12:54`, `-3` or `+0530`. Blank text gives no value."""
    written = strings.trimmed(text.filled(""))
    distinct, places = np.unique(written, return_inverse=True)
    seconds = np.array(list(map(_clock, distinct.tolist())), FLOAT)[places].reshape(written.shape)
    blank = strings.lengths(written) == 0
    text.refuse(np.isnan(seconds) & ~blank, "expected a time of day such as 12:54:00, found {}")
    return Column(seconds, text.lengths, either(text.holes, any_or_none(blank)), text.absent)


def _calendar(unit: str, within: str | None, first: int) -> Any:
    def part(times: Any) -> Any:
        whole = times.astype(f"datetime64[{unit}]")
        counted = whole if within is None else whole - times.astype(f"datetime64[{within}]")
        return np.where(np.isnat(times), np.nan, counted.astype(INT) + first)

    return part


elementwise("year(time)", "M", FLOAT, _calendar("Y", None, 1970))
elementwise("month(time)", "M", FLOAT, _calendar("M", "Y", 1))
elementwise("day(time)", "M", FLOAT, _calendar("D", "M", 1))
elementwise("hour(time)", "M", FLOAT, _calendar("h", "D", 0))
