"""Every operator and function, held against a model in plain Python.

A new function needs one line in `MODELS`: how it is written, its model, and what its arguments are drawn from.
In models an array is a list, a masked element is None, no value at all is ABSENT, and a time
is its microseconds since 1970, or NaN.
A model that raises one of `REFUSALS` says that codetta must give an error.
"""

import ast
import binascii
import functools
import itertools
import json
import math
import operator
import random
import subprocess
import sys
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest

import codetta
from codetta.errors import Mistake
from codetta.language import navigation
from codetta.language.binder import Binder
from codetta.language.functions import FUNCTIONS
from codetta.language.terms import Name
from codetta.reader import evaluate
from codetta.reader.results import Result
from tests.language.long_models import (
    among,
    bare,
    calendar,
    cast,
    choose,
    count_up_to,
    crc24,
    decided,
    decoded,
    divide,
    element,
    extreme,
    find,
    fletcher,
    float_power,
    great_circle,
    ieee,
    is_number,
    lines,
    looking_up,
    midnight,
    numbered,
    numbers,
    one_of_pair,
    over_land,
    pair,
    peek_number,
    peek_text,
    power,
    rounding,
    running,
    scan,
    search,
    shifted,
    stack,
    start_time,
    summed,
    to_number,
    to_time,
    total,
)
from tests.language.model_inputs import (
    ABSENT,
    AXIS,
    BOOL,
    DATE,
    FIELD,
    FIELDS,
    FLOAT,
    INT,
    INTEGERS,
    KEY,
    LARGE,
    MARK,
    NAN,
    NUMBER,
    NUMERAL,
    SHAPES,
    SMALL,
    STEP,
    STORED,
    TEXT,
    TIME,
    TYPE,
    WHOLE,
    WIDE,
    WIDTH,
    binary_file,
    flat,
    masked,
    of,
    option,
    place,
    present,
    spread,
    text_file,
)

CASES = 80  # for each line of MODELS
REFUSALS = (ValueError, ZeroDivisionError, OverflowError)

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


RUN = option(-1, 0, 1, 9, 64, 65, 700)
BOUND = of("small", "small", "small", "int64", "uint64")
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
    each("{} in [{}, {}]", lambda key, *keys: among(key, keys), TEXT, MARK, MARK),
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
    each("replace({}, ['a', ' '], ['b ', ''])", lambda text: text.replace("a", "b ").replace(" ", ""), TEXT),
    each("to_degrees(where({} > 0, '3 30', '1,25N'), where({} > 0, 'north', ''), 'NS')",
         lambda n, _: 3.5 if n > 0 else 1.25, INT, present(INT)),
    each("to_unit({}, where({} > 0, 'hPa', 'K'), 'Pa')", lambda x, n: 100.0 * x if n > 0 else None, SMALL, INT),
    each("simplify({})", lambda text: "".join(filter(str.isalnum, text.lower())), TEXT),
    whole("split({}, {})", lambda text, mark: ABSENT if text is None else text.split(mark), TEXT.at(0), MARK),
    whole("split({})", lambda text: ABSENT if text is None else text.split(), TEXT.at(0)),
    each("substring({}, start=1, stop={})", lambda text, stop: text[1:stop], TEXT, option(1, 2, 40)),
    each("substring({}, {}, {})", lambda text, start, stop: text[start:stop], TEXT, BOUND, BOUND),
    each("text({}, {})", lambda number, digits: f"{number:0{digits}}", INT, option(1, 1, 3, 30)),
    each("is_number({})", is_number, of("numeral", "numeral", "text")),
    each("to_number({}, {})", to_number, NUMERAL.at(0, 0, 0, 1), TYPE),
    whole("numbers({}, {})", numbers, NUMERAL.at(0), TYPE),
    each("to_number(text({}), int64, base={})", lambda n, base: int(str(n), base), of("int32"), option(8, 16, 36)),
    each("value_of('a = 1\\nb = ' + text({}), where({} > 0, 'B', 'c'))", lambda x, n: str(x) if n > 0 else None,
         INT, present(INT)),
    whole("values_of('a = 1\\nA = ' + text({}), 'a')", lambda x: ABSENT if x is None else ["1", str(x)], INT.at(0)),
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
    *(each(f"{part}({{}})", calendar(part), TIME) for part in ("year", "month", "day", "hour")),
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


def bind(product, expression):
    """The expression as if it were written at the last field of a row."""
    rows = product._file.definition.root.find("rows")
    return rows, Binder(rows.record, rows.record.fields[-1]).text(expression)


def computed(product, rows, term):
    """The value in each row. All rows are evaluated together, as they are for a path."""
    with np.errstate(all="ignore"):
        batch = evaluate.narrowed(evaluate.column(Name(rows), product._file.root)).batch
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
    if isinstance(node, ast.Compare) and isinstance(node.comparators[0], ast.List):
        return "in[]"
    return "[]" if isinstance(node, ast.List) else model.written.replace("{}", "").strip()


def test_every_function_has_a_model():
    of_tables = {"line_number", "row_cells"}  # tests/reader/text/test_row_text.py has their models
    of_records = {"latest"}  # and tests/reader/test_self_describing.py has this one's
    assert {*FUNCTIONS, *navigation.FORMS} - set(map(name_of, MODELS)) == of_tables | of_records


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


def test_a_module_that_loads_on_first_use_enters_just_the_functions_listed_for_it():
    script = """if True:
        import importlib
        from codetta.language.functions import ENTERED, ON_FIRST_USE
        for module, names in ON_FIRST_USE.items():
            before = set(ENTERED)
            importlib.import_module(f"codetta.language.functions.{module}")
            assert set(ENTERED) - before == set(names.split()), module
    """
    subprocess.run([sys.executable, "-c", script], check=True)
