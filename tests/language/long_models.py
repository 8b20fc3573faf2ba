"""The models of functions that take more than a line."""

import functools
import gzip
import itertools
import math
import operator
import re
import struct
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np

from codetta.language.functions import land
from tests.language.model_inputs import ABSENT, CODES, EPOCH, INF, INTEGERS, MICROSECOND, NAN, spread


def ieee(compute):
    """Python raises where floats give NaN or infinity."""

    def run(*values):
        try:
            return compute(*map(float, values))
        except ValueError:
            return -INF if values == (0,) else NAN
        except OverflowError:
            return INF

    return run


def great_circle(*angles):
    """From the chord between two unit vectors, and that to the antipode."""
    if not (abs(angles[0]) <= 90 and abs(angles[2]) <= 90 and all(map(math.isfinite, angles))):
        return NAN
    north, east, north2, east2 = (math.radians(math.fmod(angle, 360)) for angle in angles)
    a, b = (
        [math.cos(n) * math.cos(e), math.cos(n) * math.sin(e), math.sin(n)] for n, e in [(north, east), (north2, east2)]
    )
    return 2 * 6371 * math.atan2(math.dist(a, b), math.dist(a, [-x for x in b]))


def divide(a, b):
    return a / b if b else NAN if a != a or not a else math.copysign(INF, a) * math.copysign(1, b)


def float_power(a, b):
    try:
        return math.pow(a, b)
    except (ValueError, OverflowError) as error:
        if a and isinstance(error, ValueError):
            return NAN
        return math.copysign(INF, a) if b % 2 == 1 else INF


def power(a, b):
    if b < 0 or (b > 64 and abs(a) > 1):
        raise OverflowError
    return a**b


def rounding(compute):
    def run(x):
        if float(x) != x and x == x:
            raise OverflowError
        return compute(x) if math.isfinite(x) else x

    return run


def cast(x, type):
    if type in INTEGERS:
        return fitting(int(x), type)
    return struct.unpack(">" + CODES[type], struct.pack(">" + CODES[type], x))[0]


def fitting(value, type):
    if not np.iinfo(type).min <= value <= np.iinfo(type).max:
        raise OverflowError
    return value


def bare(value):
    return value.rstrip("\0 ") if isinstance(value, str) else value


def extreme(pick):
    return lambda values: NAN if any(x != x for x in values) else pick(values, default=None)


def total(values):
    return functools.reduce(operator.add, values, 0)  # newer Pythons' own sum of floats is compensated


def running(compute):
    return lambda x: [v if v is None else compute([w for w in x[: i + 1] if w is not None]) for i, v in enumerate(x)]


def find(keys, key):
    return next((i for i, one in enumerate(keys) if None not in (one, key) and bare(one) == bare(key)), None)


def among(key, keys):
    return find(keys, key) is not None


def count_up_to(values, top):
    return sum(value is not None and value <= top for value in values)


def element(values, index):
    return values[index] if -len(values) <= index < len(values) else None


def looking_up(compute):
    return lambda table, wanted: spread(lambda one: None if one is None else compute(table, one), wanted)


def choose(test, a, b):
    return test if test in (None, ABSENT) else a if test else b


def decided(decisive):
    return lambda a, b: decisive if decisive in (a, b) else None if None in (a, b) else not decisive


def stack(*values):
    return [spread(lambda *xs, i=i: xs[i], *values) for i in range(len(values))]


def is_number(text):
    return bool(re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?", bare(text).strip()))


def to_number(text, type):
    if not is_number(text):
        raise ValueError
    return fitting(int(bare(text)), type) if type in INTEGERS else cast(float(bare(text).replace("D", "e")), type)


def numbers(text, type):
    return ABSENT if text is None else [to_number(word, type) for word in bare(text).split()]


def to_time(text, pattern="%Y-%m-%d", width=10):
    if (text := bare(text).strip()) and len(text) != width:
        raise ValueError
    return float((datetime.strptime(text, pattern) - EPOCH) // MICROSECOND) if text else NAN


def shifted(time, *spans):
    """`spans` are counts, each with its unit in microseconds."""
    if any(abs(count * unit) > 2**61 for count, unit in spans):
        raise OverflowError
    if time != time or any(count != count for count, _ in spans):
        return NAN
    return int(time) + sum(round(count * unit) for count, unit in spans)


def midnight(year, month, day, day_of_year=1):
    if day_of_year != day_of_year:
        return NAN
    time = datetime(year, month, day) + timedelta(int(day_of_year) - 1)
    if time.year != year or day_of_year % 1:
        raise ValueError
    return float((time - EPOCH) // MICROSECOND)


def calendar(part):
    return lambda time: time if time != time else getattr(EPOCH + int(time) * MICROSECOND, part)


def decoded(data):
    text = data.decode("utf-8", "surrogateescape")
    return bare(re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text))


def peek_number(file, row, at, type, endian):
    code = {"big": ">", "little": "<"}[endian] + CODES[type]
    return struct.unpack_from(code, file.data, at)[0] if at + struct.calcsize(code) <= len(file.data) else None


def scan(wanted):
    return lambda file, row, at, marks: len(
        list(itertools.takewhile(lambda byte: (chr(byte) in marks) == wanted, file.data[at:]))
    )


def summed(compute):
    """A model of a checksum, from one of the bytes that it covers."""
    return lambda file, row, at, size, *options: (
        compute(file.data[at : at + size], *options) if size >= 0 and at + size <= len(file.data) else None
    )


def fletcher(data, modulus):
    return sum(itertools.accumulate(data)) % modulus * 256 + sum(data) % modulus


def crc24(data):
    """By long division."""
    rest = int.from_bytes(data) << 24
    while rest >> 24:
        rest ^= 0x1864CFB << rest.bit_length() - 25
    return rest


def search(file, row, at, word):
    return found if (found := file.data.find(word.encode("latin-1"), at)) >= 0 else None


def peek_text(file, width):
    return file.data.decode().replace("\r", "").lstrip()[:width].rstrip("\0")


def lines(file, rows):
    found = [line.strip() for line in file.data.decode().split("\n")]
    return [line for line in found if line.startswith("-") == rows]


def numbered(file):
    return list(enumerate(map(str.strip, file.data.decode().splitlines()), 1))


def pair(file, type):
    if "pair" not in file.header:
        return ABSENT
    return [cast(int(word), type) for word in file.header["pair"].replace(",", " ").split()]


def one_of_pair(file, type, position):
    return pair(file, type)[position] if "pair" in file.header else ABSENT


def start_time(file):
    return to_time(file.header["start"], "%Y-%m-%d %H:%M:%S", 19) if "start" in file.header else ABSENT


@functools.cache
def land_cells():
    return gzip.decompress(land.map_file("lsmask_2.5min_f.bin").read_bytes())


def over_land(north, east):
    if not (abs(north) <= 90 and abs(east) <= 360):
        return None
    row, column = min(math.floor((Fraction(north) + 90) * 24), 4319), math.floor((Fraction(east) + 180) % 360 * 24)
    return land_cells()[8640 * row + column] == 1
