"""The values, files and arguments on which functions are held against their models."""

import math
import struct
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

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
