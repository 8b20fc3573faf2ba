"""Every operator and function, held against a model in plain Python.

A new function needs one line in `MODELS`: how it is written, its model, and what its arguments are drawn from.
In models an array is a list, a masked element is None, no value at all is ABSENT, and a time
is its microseconds since 1970, or NaN.
A model that raises one of `REFUSALS` says that codetta must give an error.
"""

import ast
import binascii
import functools
import gzip
import itertools
import json
import math
import operator
import random
import re
import struct
from datetime import datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest

import codetta
from codetta.errors import Mistake
from codetta.language import navigation
from codetta.language.binder import Binder
from codetta.language.functions import FUNCTIONS, land
from codetta.language.terms import Name
from codetta.reader import evaluate
from codetta.reader.results import Result

CASES = 80  # for each line of MODELS
REFUSALS = (ValueError, ZeroDivisionError, OverflowError)
NAN, INF = math.nan, math.inf
EPOCH, MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)

# Values

INTEGERS = dict(zip("int8 uint8 int16 uint16 int32 uint32 int64 uint64".split(), "bBhHiIqQ"))  # noqa: SIM905
CODES = INTEGERS | {"float32": "f", "float64": "d"}
EDGES = [sign * 2**bits + step for sign in (1, -1) for bits in (24, 32, 53, 62, 63, 64) for step in (-1, 0, 1)]
FLOATS = [0.0, -0.0, 0.5, -1.5, 2.5, 1.0, -1.0, 2.0, 1e30, 2.0**53, 2.0**63, -(2.0**63), 2.0**64, INF, -INF, NAN]
PIECES = [*"aab -\0\0\tß1İ€_", "ab", "\N{NO-BREAK SPACE}", "\N{GRINNING FACE}"]
NUMERALS = ["1", "-7", "+300", " 12 ", "1.5", ".5e1", "1D2", "1e", ".", "", "1_0", "1\0e5", "\x001", "2\0", "--1", "²"]
NUMERALS += ["1 2\t3", "9007199254740993", "18446744073709551615", "-9223372036854775809", "1\x002", "e", "+.-5"]
DATES = ["2004-02-29", " 1999-12-31 ", "2005-02-29", "", "2004-13-01", "2004-02-2", "2004\x0002-29", "2004-02-290"]


def draw(rng, type):
    if type in INTEGERS:
        span = np.iinfo(type)
        large = [span.min, span.max, span.max - 1, *(edge for edge in EDGES if span.min <= edge <= span.max)]
        if type.endswith("64") and rng.random() < 0.3:  # where two types, or a float, meet
            return rng.choice([2**53, 2**53 + 1, 2**63 - 1, 2**63 - 2])
        return rng.choice(
            [rng.choice(large), rng.randint(span.min, span.max), *rng.choices(range(max(span.min, -2), 4), k=2)]
        )
    if type in CODES:
        return float(np.dtype(type).type(rng.choice([*FLOATS, rng.uniform(-9, 9)])))
    if type == "time":
        return rng.choice([NAN, 0.0, -1.0, 951868799999999.0, float(rng.randrange(-(2**50), 2**51))])
    if type == "bool":
        return rng.random() < 0.5
    if type == "small":
        return rng.choice([-1, 0, 1, 2, 3, 7, 31, 32, 62, 63, 64, 70])
    if type == "text":
        return "".join(rng.choices(PIECES, k=rng.choice([0, 1, 1, 2, 3, 5])))
    return rng.choice({"numeral": NUMERALS, "date": DATES}[type])


def encode(value, type):
    if type == "time":
        return (
            b" " * 26 if value != value else (EPOCH + int(value) * MICROSECOND).isoformat(" ", "microseconds").encode()
        )
    if isinstance(value, str):
        return f"{value}|".encode().ljust(24)  # the bar keeps blanks and zero bytes from being taken for padding
    return struct.pack(">" + CODES.get(type, "b"), value)


# Files: each row has every type three times, as a single value, as a vector and as a matrix.

TEXTS = ("text", "numeral", "date")
STORED = {type: type for type in CODES} | {"bool": "uint8", "small": "int8"} | dict.fromkeys(TEXTS, "text(24)")
STORED["time"] = 'time("YYYY-MM-DD hh:mm:ss.ffffff")'
FIELDS = {f"{type}_{rank}{i}": (type, rank) for type in STORED for rank in range(3) for i in range(3)}
SHAPES = ["", "[n]", "[2, n]"]


class File(NamedTuple):
    data: bytes
    rows: list  # for each a dict of its values, with "index", and with "places" of its fields
    header: dict | None = None
    name: str = ""


def binary_file(rng):
    data, rows = bytearray([count := rng.choice([1, 1, 2, 3])]), []
    for index in range(count):
        row = {"index": index, "n": (n := rng.choice([0, 1, 2, 3])), "places": {}}
        data.append(n)
        for name, (type, rank) in FIELDS.items():
            values = [draw(rng, type) for _ in range([1, n, 2 * n][rank])]
            row[name], start = values[0] if rank == 0 else values if rank == 1 else [values[:n], values[n:]], len(data)
            data += b"".join(encode(value, type) for value in values)
            row["places"][name] = range(start, len(data))
        rows.append(row)
    return File(bytes(data), rows)


def text_file(rng):
    time = EPOCH + rng.randrange(2**31) * timedelta(seconds=1)
    entries = {"site": rng.choice(["Uccle", "Ny-Ålesund: 2", "a\0b", ""]), "start": time.isoformat(" ")}
    entries["pair"] = f"{rng.randrange(-5, 300)}{rng.choice([' ', ', '])}{rng.randrange(200)}"
    header = {key: value for key, value in entries.items() if rng.random() < 0.8}
    lines = ["# title"] + [
        f"{rng.choice(['', ' # '])}{key.title()} {rng.choice(':=')} {header[key]} " for key in header
    ]
    lines += [" ".join(["-1.5"] * rng.randint(1, 4)) for _ in range(rng.randrange(3))]
    return File((rng.choice(["", "\n "]) + rng.choice(["\n", "\r\n"]).join(lines)).encode(), [{}], header)


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    """For "binary" and for "text", some files and the readers of them."""
    row = {"n": "uint8"} | {name: STORED[type] + SHAPES[rank] for name, (type, rank) in FIELDS.items()}
    layouts = {
        "binary": (binary_file, 24, {"count": "uint8", "rows": "row[count]"}, row),
        "text": (text_file, 12, {"rows": "row[1]"}, {"n": "uint8"}),
    }
    rng, opened = random.Random(1), {}
    for name, (make, count, fields, row) in layouts.items():
        path = tmp_path_factory.mktemp("models") / f"{name}.yaml"
        head = {"language": 1, "format": name, "endian": "big"}
        path.write_text(json.dumps(head | {"fields": fields, "types": {"row": {"fields": row}}}))
        opened[name] = []
        for file in (make(rng) for _ in range(count)):
            (stored := path.with_name(f"{len(opened[name])}.dat")).write_bytes(file.data)
            opened[name].append((file._replace(name=stored.name), codetta.open(stored, name, [path])))
    yield opened
    for _, product in itertools.chain(*opened.values()):
        product.close()


# Arguments: each is a function that draws how it is written, and its value in each row.


def spread(compute, *values):
    """`compute` for all elements, with shapes matched from their last axis."""
    ranks = [rank_of(value) for value in values]
    if not max(ranks):
        return compute(*values)
    count = len(values[ranks.index(max(ranks))])
    return [spread(compute, *(v[i] if r == max(ranks) else v for v, r in zip(values, ranks))) for i in range(count)]


def rank_of(value):
    return 1 + (rank_of(value[0]) if value else 0) if isinstance(value, list) else 0


def flat(value):
    return [leaf for part in value for leaf in flat(part)] if isinstance(value, list) else [value]


ABSENT = type("Absent", (), {"__repr__": lambda _: "ABSENT"})()


def of(*types, ranks=(0, 0, 1, 1, 2), constants=True, masks=0.25, gaps=0.1):
    """A field of one of these types, which may be masked or absent, or else a literal."""

    def argument(rng, rows):
        type, rank = rng.choice(types), rng.choice(ranks)
        if constants and not rank and type not in ("time", "float32", "float64") and rng.random() < 0.25:
            return f"({(value := draw(rng, type))!r})", [value] * len(rows)
        name = f"{type}_{rank}{rng.randrange(3)}"
        text = f"before({name}, '|')" if type in TEXTS else f"({name} != 0)" if type == "bool" else name
        values = [row[name] for row in rows]
        if rng.random() < masks:
            hide = f"bool_{rank}{rng.randrange(3)}"
            text = f"mask({text}, {hide} != 0)"
            values = [spread(lambda x, hidden: None if hidden else x, v, row[hide]) for v, row in zip(values, rows)]
        if rng.random() < gaps:
            text = f"({text} if bool_00 else None)"
            values = [value if row["bool_00"] else ABSENT for value, row in zip(values, rows)]
        return text, values

    argument.at = lambda *ranks, **options: of(*types, ranks=ranks, constants=constants, **options)
    return argument


def present(argument, *ranks):
    """The same with nothing missing, and as a single value unless ranks are given."""
    return argument.at(*ranks or [0], masks=0, gaps=0)


def masked(argument):
    """The same with more masked, and never absent."""
    return argument.at(0, 1, 2, masks=0.6, gaps=0)


def option(*choices, write=repr):
    return lambda rng, rows: (write(value := rng.choice(choices)), [value] * len(rows))


def place(rng, rows):
    """An offset that differs from row to row: inside the file, at its end, or far beyond."""
    text, values = of("uint8", "uint16", "uint64", ranks=[0])(rng, rows)
    back = rng.random() < 0.3
    size = rows[-1]["places"]["time_22"].stop
    return (
        (f"file_size() - {text} % 9", [v if v in (None, ABSENT) else size - v % 9 for v in values])
        if back
        else (text, values)
    )


WIDE = [*INTEGERS, *["int64", "uint64"] * 3]
INT, WHOLE, FLOAT = of(*WIDE), of(*WIDE, "bool"), of("float32", "float64")
NUMBER, LARGE = of(*WIDE, *["float32", "float64"] * 3), of("int64", "uint64", "float64")
BOOL, SMALL, TIME = of("bool"), of("small"), of("time")
TEXT, NUMERAL, DATE = (of(type) for type in TEXTS)
MARK = option("a", "-", " ", "\0", "a\0", "\0a", "\0 ", "ab", "ß", "a needle longer than any text in the files")
TYPE, AXIS = option(*CODES, write=str), option(None, 0, 1, -1)
STEP, WIDTH = option(1, -1, 2, -2, 2**63, -(2**63)), option(1, 9, 20, 500)
FIELD, KEY = option(*FIELDS, write=str), option("site", "SITE", "pair", "none")

# Kinds of model


class Model(NamedTuple):
    written: str
    compute: object  # gets the file, the row and the arguments
    arguments: tuple
    files: str = "binary"


def whole(written, compute, *arguments):
    """A model that gets whole arguments, with what is missing in them. An absent one gives no result."""
    return Model(written, lambda file, row, *values: ABSENT if ABSENT in values else compute(*values), arguments)


def forgiving(written, compute, *arguments):
    """A model of single elements that sees missing ones. Among single values, absent is the same as masked."""

    def run(file, row, *values):
        if not any(isinstance(value, list) for value in values):
            return compute(*(None if value is ABSENT else value for value in values))
        return ABSENT if ABSENT in values else spread(compute, *values)

    return Model(written, run, arguments)


def each(written, compute, *arguments):
    """A model of single elements. What is computed from a missing one is missing."""
    return whole(written, functools.partial(spread, lambda *xs: None if None in xs else compute(*xs)), *arguments)


def reduction(written, compute, *arguments):
    """A model that gets the elements along an axis that are not masked."""

    def run(x, axis=None):
        lines = [flat(x)] if axis is None else zip(*x) if axis == 0 else x
        results = [compute([value for value in line if value is not None]) for line in lines]
        return results[0] if axis is None else results

    return whole(written, run, *arguments)


def in_file(written, compute, *arguments):
    return Model(
        written, lambda file, row, *xs: None if None in xs or ABSENT in xs else compute(file, row, *xs), arguments
    )


def in_header(written, compute, *arguments):
    return Model(written, lambda file, row, *values: compute(file, *values), arguments, "text")


# Models that take more than a line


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


COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv, "%": operator.mod}
IN_FLOATS = ARITHMETIC | {"/": divide, "**": float_power}
IN_FLOATS |= {"//": lambda a, b: a // b if b else divide(a, b), "%": lambda a, b: a % b if b else NAN}
BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
MATHEMATICS = "sqrt exp log log10 sin cos tan asin acos atan radians degrees".split()  # noqa: SIM905
ANY = [INT, NUMBER, TEXT, TIME]  # each is one class of values that can be mixed
WORD = {type: of(type, constants=False) for type in INTEGERS}


@functools.cache
def land_cells():
    return gzip.decompress(land.map_file("lsmask_2.5min_f.bin").read_bytes())


def over_land(north, east):
    if not (abs(north) <= 90 and abs(east) <= 360):
        return None
    row, column = min(math.floor((Fraction(north) + 90) * 24), 4319), math.floor((Fraction(east) + 180) % 360 * 24)
    return land_cells()[8640 * row + column] == 1


RUN = option(-1, 0, 1, 9, 64, 65, 700)
MODELS = [
    *(each(f"{{}} {symbol} {{}}", compute, WHOLE, WHOLE) for symbol, compute in (ARITHMETIC | BITWISE).items()),
    *(each(f"{{}} {symbol} {{}}", ieee(compute), NUMBER, FLOAT) for symbol, compute in IN_FLOATS.items()),
    *(each(f"{{}} {symbol} {{}}", lambda a, b, test=test: test(bare(a), bare(b)), x, x)
      for symbol, test in COMPARISONS.items() for x in (NUMBER, LARGE, TEXT, TIME)),
    each("{} / {}", ieee(divide), INT, INT),
    each("{} ** {}", power, INT, of(*WIDE, *["small"] * 9)),
    each("{} << {}", lambda a, b: a << min(b, 65), WHOLE, of("uint64", *["small"] * 5)),
    each("{} >> {}", lambda a, b: a >> min(b, 65), WHOLE, of("uint64", *["small"] * 5)),
    each("{} & ~{}", lambda a, b: a & ~b, WORD["uint64"], WORD["uint64"]),
    each("-{}", operator.neg, NUMBER),
    each("~{}", operator.invert, INT),
    each("not {}", operator.not_, WHOLE),
    *(forgiving(f"{{}} {word} {{}}", decided(word == "or"), a, b)
      for word in ("and", "or") for a, b in [(BOOL.at(0), BOOL.at(0)), (masked(BOOL), masked(BOOL))]),
    *(each(f"{name}({{}})", ieee(getattr(math, name)), NUMBER) for name in MATHEMATICS),
    each("atan2({}, {})", ieee(math.atan2), NUMBER, NUMBER),
    each("hypot({}, {})", ieee(math.hypot), NUMBER, NUMBER),
    each("over_land({}, {})", over_land, NUMBER, NUMBER),
    each("over_land({}, {} * 4)", lambda north, east: over_land(north, east * 4), of("int8"), of("int8")),
    each("round(distance({}, {}, {}, {}) * 997)", lambda *angles: rounding(round)(great_circle(*angles) * 997),
         *[of("small", "int8", "float32", masks=0.1), NUMBER] * 2),
    each("floor({})", rounding(math.floor), NUMBER),
    each("ceil({})", rounding(math.ceil), NUMBER),
    each("round({})", rounding(round), NUMBER),
    each("abs({})", abs, NUMBER),
    each("int({})", int, NUMBER),
    each("float({})", float, NUMBER),
    each("cast({}, {})", cast, NUMBER, TYPE),
    each("complex({}, {})", complex, NUMBER, NUMBER),
    each("complex({}, 0) == {}", lambda a, b: complex(a) == b, LARGE, LARGE),
    each("isnan({})", math.isnan, of("int64", "float32", "float64", "time")),
    each("bit({}, {})", lambda word, at: bool(word >> at & 1), INT, option(0, 3, 7)),
    *(each("bits({}, {}, {})", lambda word, at, n: word >> at & 2**n - 1, WORD[type], option(0, 1), option(n - 1))
      for type in INTEGERS for n in [np.iinfo(type).bits]),
    *(each("reverse_bits({})", lambda word, n=n: int(f"{word:0{n}b}"[::-1], 2), WORD[f"uint{n}"])
      for n in (8, 16, 32, 64)),
    # Choices and missing values
    *(whole("where({}, {}, {})", functools.partial(spread, choose), BOOL, x, x) for x in ANY),
    *(Model("{1} if {0} else {2}", lambda file, row, *xs: choose(*xs), (BOOL.at(0), x.at(rank), x.at(rank)))
      for x in ANY for rank in (0, 1)),
    *(forgiving("default({}, {})", lambda x, other: other if x is None else x, a, b)
      for x in ANY for a, b in [(x.at(0), x.at(0)), (masked(x), masked(x))]),
    *(each("mask({}, {})", lambda x, hidden: None if hidden else x, x, BOOL) for x in ANY),
    Model("exists({})", lambda file, row, x: x not in (None, ABSENT), (NUMBER,)),
    forgiving("valid({})", lambda x: x is not None, masked(NUMBER)),
    forgiving("valid({})", lambda x: x is not None, TEXT.at(0)),
    # Arrays
    *(whole("[{}, {}, {}]", stack, *[x.at(rank)] * 3) for x in ANY for rank in (0, 1)),
    *(whole("stack({}, {}, axis=-1)", lambda a, b: spread(lambda *xs: list(xs), a, b), x.at(1, 2), x) for x in ANY),
    *(whole("concat({}, {}, {})", lambda *xs: flat(list(xs)), x.at(1), x.at(0), x.at(1)) for x in ANY),
    *(whole("find({}, {})", looking_up(find), x.at(1), x) for x in [*ANY, LARGE]),
    *(whole("count_up_to({}, {})", looking_up(count_up_to), x.at(1), x) for x in (NUMBER, LARGE, TIME)),
    *(whole("{} in {}", among, present(x), x.at(1, gaps=0)) for x in (LARGE, TEXT)),
    *(each("{} in [{}, {}]", lambda key, *keys: among(key, keys), x, present(x), present(x)) for x in (LARGE, TEXT)),
    *(whole("{}[{}]", looking_up(element), x.at(1), INT.at(0, 1)) for x in (INT, TEXT)),
    whole("{}[{}:{}:{}]", lambda x, *ends: x[slice(*ends)], INT.at(1), present(INT), present(INT), STEP),
    whole("{}[{}]", lambda x, keep: list(itertools.compress(x, keep)), TEXT.at(1), present(BOOL, 1)),
    *(whole("reshape({}, -1)", flat, x.at(1, 2)) for x in ANY),
    whole("reshape({}, n, 2)", lambda x: [flat(x)[i : i + 2] for i in range(0, len(flat(x)), 2)], NUMBER.at(2)),
    *(whole("transpose({})", lambda x: [list(pair) for pair in zip(*x)], x.at(2)) for x in ANY),
    whole("len({})", len, NUMBER.at(1, 2)),
    whole("len({}, 1)", lambda x: len(x[0]), TEXT.at(2)),
    whole("range({})", lambda n: ABSENT if n is None else list(range(n)), SMALL.at(0)),
    *(reduction(name + written, compute, *arguments) for name, compute, x in [
        ("sum", total, WHOLE),
        ("sum", total, of("small", "float32")),
        ("mean", lambda xs: float(Fraction(sum(xs), len(xs))) if xs else None, WHOLE),
        ("mean", lambda xs: total(xs) / len(xs) if xs else None, FLOAT),
        ("prod", math.prod, of("small", "int8", "uint32")),
        ("any", any, WHOLE),
        ("all", all, WHOLE),
        *((pick.__name__, extreme(pick), x) for pick in (min, max) for x in (NUMBER, TIME)),
    ] for written, *arguments in [("({})", x.at(1, 2)), ("({}, axis={})", x.at(2), AXIS)]),
    *(each(pick.__name__ + "({}, {}, {})", lambda *xs, pick=pick: extreme(pick)(xs), x, x, x)
      for pick in (min, max) for x in (INT, NUMBER, TIME)),
    whole("running_sum({})", running(lambda xs: sum(x for x in xs if x is not None) % 256), of("uint8").at(1)),
    whole("cumsum({})", running(total), NUMBER.at(1)),
    whole("cummax({})", running(extreme(max)), NUMBER.at(1)),
    # Text
    each("{} + {}", operator.add, TEXT, TEXT),
    each("len({})", len, TEXT.at(0)),
    each("{} in {}", lambda part, text: part in text, TEXT, TEXT.at(0)),
    each("contains({}, {})", operator.contains, TEXT, TEXT),
    each("startswith({}, {})", str.startswith, TEXT, TEXT),
    each("endswith({}, {})", str.endswith, TEXT, TEXT),
    *(each(f"{name}({{}})", getattr(str, name), TEXT) for name in ("lower", "upper", "strip", "rstrip")),
    *(each(f"{name}({{}}, {{}})", getattr(str, name), TEXT, MARK) for name in ("strip", "rstrip")),
    each("before({}, {})", lambda text, mark: text.split(mark)[0], TEXT, MARK),
    each("after({}, {})", lambda text, mark: mark.join(text.split(mark)[1:]), TEXT, MARK),
    each("replace({}, {}, {})", str.replace, TEXT, MARK, option("", "\0", "12345", "€ ")),
    each("simplify({})", lambda text: "".join(filter(str.isalnum, text.lower())), TEXT),
    whole("split({}, {})", lambda text, mark: ABSENT if text is None else text.split(mark), TEXT.at(0), MARK),
    whole("split({})", lambda text: ABSENT if text is None else text.split(), TEXT.at(0)),
    each("substring({}, 1, {})", lambda text, stop: text[1:stop], TEXT, option(1, 2, 40)),
    each("is_number({})", is_number, of("numeral", "numeral", "text")),
    each("to_number({}, {})", to_number, NUMERAL.at(0, 0, 0, 1), TYPE),
    whole("numbers({}, {})", numbers, NUMERAL.at(0), TYPE),
    # Times
    each("to_time({}, 'YYYY-MM-DD')", to_time, DATE),
    each("to_seconds(where({} > 0, '-3:30', '1:02:03.5 PM'))", lambda n: -12600.0 if n > 0 else 46923.5, INT),
    each("{} - {}", lambda a, b: (a - b) / 1e6, TIME, TIME),
    each("{} + {}", lambda time, seconds: shifted(time, (seconds, 10**6)), TIME, NUMBER),
    each("{} - {}", lambda time, seconds: shifted(time, (seconds, -(10**6))), TIME, NUMBER),
    each("since({}, {}, {}, '1970-01-02')", lambda *xs: shifted(864e8, *zip(xs, (864 * 10**8, 10**6, 1))),
         of("small", "int32"), NUMBER, NUMBER),
    each("date({} + 1899, {}, {})", lambda year, *rest: midnight(year + 1899, *rest),
         of("int8"), option(0, 1, 2, 2, 12, 13), option(0, 1, 28, 29, 29, 31)),
    each("date(2004, {})", lambda day: midnight(2004, 1, 1, day), of("uint8", "int16", "small", "float64")),
    *(each(f"{part}({{}})", calendar(part), TIME) for part in ("year", "month", "day")),
    # The file
    in_file("file_size()", lambda file, row: len(file.data)),
    in_file("file_name()", lambda file, row: file.name),
    in_file("peek({}, {})", lambda file, row, at, width: decoded(file.data[at : at + width]), place, option(1, 5, 40)),
    in_file("peek_number({}, {}, {})", peek_number, place, TYPE, option("big", "little")),
    in_file("until({}, {})", scan(False), place, option("\0", "|a", "\xff", "~")),
    in_file("span({}, {})", scan(True), place, option("\0", " \0\1", "\xff")),
    in_file("search({}, {})", search, place, option("\0", "|  ", "\xff\xff", "~none~")),
    in_file("byte_sum({}, {})", summed(sum), place, RUN),
    in_file("byte_xor({}, {})", summed(lambda data: functools.reduce(operator.xor, data, 0)), place, RUN),
    in_file("fletcher16({}, {}, {})", summed(fletcher), place, RUN, option(255, 256)),
    in_file("crc16({}, {}, {})", summed(binascii.crc_hqx), place, RUN, option(0, 0xFFFF, 0x1D0F)),
    in_file("crc32({}, {})", summed(binascii.crc32), place, RUN),
    in_file("crc({}, {}, 24, 0x864CFB)", summed(crc24), place, RUN),
    in_file("index()", lambda file, row: row["index"]),
    in_file("root().count", lambda file, row: len(file.rows)),
    in_file("parent().count", lambda file, row: len(file.rows)),
    in_file("siblings().n", lambda file, row: [other["n"] for other in file.rows]),
    in_file("intact(rows).n", lambda file, row: [other["n"] for other in file.rows]),
    in_file("here()", lambda file, row: row["places"]["time_22"].start),
    in_file("offset({})", lambda file, row, name: row["places"][name].start, FIELD),
    in_file("size({})", lambda file, row, name: len(row["places"][name]), FIELD),
    in_header("peek_text({})", peek_text, WIDTH),
    in_header("header_lines()", lambda file: lines(file, False)),
    in_header("line({})", lambda file, n: dict(numbered(file)).get(n), option(1, 2)),
    in_header("find_lines('-*')", lambda file: [n for n, line in numbered(file) if line.startswith("-")]),
    in_header("has_rows()", lambda file: bool(lines(file, True))),
    in_header("numbers_by_line()", lambda file: [len(line.split()) for line in lines(file, True)]),
    in_header("header_text({})", lambda file, key: file.header.get(key.lower()), KEY),
    in_header("header_numbers('pair', 2, {})", pair, TYPE),
    in_header("header_number('pair', {}, {}, 2)", one_of_pair, TYPE, option(0, 1)),
    in_header("header_time('start', 'YYYY-MM-DD hh:mm:ss')", start_time),
]  # fmt: skip

# The tests


def bind(product, expression):
    """The expression as if it were written at the last field of a row."""
    rows = product._reader.definition.root.find("rows")
    return rows, Binder(rows.record, rows.record.fields[-1]).text(expression)


def computed(product, rows, term):
    """The value in each row. All rows are evaluated together, as they are for a path."""
    with np.errstate(all="ignore"):
        batch = evaluate.narrowed(evaluate.column(Name(rows), product._reader.root)).batch
        column = evaluate.column(term, batch).spread(batch.size)
    for index in range(batch.size):
        row = column.take(np.array([index]))
        if row.absent is not None and row.absent[0]:
            yield ABSENT if term.kind.dims else None
            continue
        if isinstance(value := Result(False).of(row, term.kind), str):
            yield value
            continue
        array = np.ma.asarray(value)
        assert array.dtype == term.kind.dtype or term.kind.dtype.kind in "Uf"
        is_time = array.dtype.kind == "M"
        found = (array.view(np.int64) if is_time else array).tolist()
        yield spread(lambda x: NAN if x == -(2**63) else x, found) if is_time else found


def same(found, expected, exactly):
    if isinstance(found, list) and isinstance(expected, list):
        return len(found) == len(expected) and all(same(*both, exactly) for both in zip(found, expected))
    if isinstance(found, complex) and isinstance(expected, complex):
        return same([found.real, found.imag], [expected.real, expected.imag], exactly)
    if isinstance(found, float) and isinstance(expected, float if exactly else int | float):
        return math.isclose(found, expected, rel_tol=1e-13) or (found != found and expected != expected)
    return found == expected or (found in (None, ABSENT) and expected in (None, ABSENT))


def fits(value, dtype):
    return type(value) is not int or dtype.kind not in "iu" or np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def name_of(model):
    """The entry of the table that a model is for."""
    node = ast.parse(model.written.format(*["x"] * 9), mode="eval").body
    while isinstance(node, ast.Attribute):
        node = node.value
    match node:
        case ast.Call(ast.Name("round"), [ast.BinOp(ast.Call() as compared_roughly)]):
            node = compared_roughly
    if isinstance(node, ast.Call):
        return node.func.id
    return "[]" if isinstance(node, ast.List) else model.written.replace("{}", "").strip()


def test_every_function_has_a_model():
    assert {*FUNCTIONS, *navigation.FORMS} - set(map(name_of, MODELS)) == set()


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_against_its_model(products, model):
    rng, values_seen = random.Random(model.written), 0
    for _ in range(CASES if model.arguments else 10):
        file, product = rng.choice(products[model.files])
        drawn = [argument(rng, file.rows) for argument in model.arguments]
        expression = model.written.format(*(text for text, _ in drawn))
        arguments = [[values[i] for _, values in drawn] for i in range(len(file.rows))]
        try:
            expected = [model.compute(file, row, *given) for row, given in zip(file.rows, arguments)]
        except REFUSALS:
            expected = "an error"
        case, dtype = f"{expression} of {arguments} should be {expected}", np.dtype(np.int64)
        try:
            rows, term = bind(product, expression)
            dtype = term.kind.dtype
            found = list(computed(product, rows, term))
        except (Mistake, codetta.DataError) as error:
            assert expected == "an error" or not all(fits(x, dtype) for x in flat(expected)), f"{case}: {error}"
            continue
        exactly = "float" not in expression
        assert same(found, expected, exactly), f"{case}, not {found}"
        values_seen += any(x not in (None, ABSENT) for x in flat(found))
    assert values_seen >= 3
