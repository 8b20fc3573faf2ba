"""Seeded bad input for fuzz.py: damaged bytes, edited YAML, and random paths, expressions and definitions."""

import functools
import gzip
import json
import re
import struct
import zlib
from pathlib import Path

from codetta.language import navigation
from codetta.language.functions import FUNCTIONS
from codetta.language.keys import CHANGE, FIELD, TABLE, TOP
from codetta.language.kinds import NUMBERS
from tools.generators import make_sample

ROOT = Path(__file__).resolve().parents[2]
INTEGERS = ["0", "1", "2", "3", "-1", "7", "64", "255", "4000000000", "2**62", "-9223372036854775808", "2**64 - 1"]
CONSTANTS = [*INTEGERS, "1.5", "1e308", "1e999", "0.0", "True", "None", '""', '"a"', '"2005-01-03"', '"\\0"', '"é"']
OPTIONS = [*INTEGERS[:7], *NUMBERS, '"2000-01-01"', '"YYYY-MM-DD"', '"DD.MM.YY"', '" "', '"="', '""', "None", "1.5"]
OPERATORS = "+ - * / // % ** & | ^ << >> == != < <= > >= and or in".split()  # noqa: SIM905
SIGNS = [*"[](){}:,.'\"/\\-*&!|>#%@`$?=~ \t\n\0é\u202e", "...", "lambda:", "__class__", "\\ud800", "9" * 30, "(" * 300]
SCALARS = [
    *CONSTANTS,
    "null",
    "[]",
    "{}",
    "[1, a]",
    "{a: b}",
    ".nan",
    ".inf",
    "1" + "0" * 350,
    "&a x",
    "*a",
    "$x",
    "4.0",
]
EXTREMES = [b"\0", b"\xff", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\n", b"-", b" " * 9]


def damaged(sound, rng):
    data = bytearray(sound)
    starts = [int(found) for found in re.findall(rb"DS_OFFSET=\+(\d+)", sound[:30_000])]
    for _ in range(rng.choice([1, 1, 2, 5, 40])):
        # Headers and the first bytes of a data set hold the counts, so they are hit most.
        at = rng.choice([rng.randrange(20_000), rng.choice(starts or [0]) + rng.randrange(60), rng.getrandbits(32)])
        at %= len(data) or 1
        how = rng.random()
        if how < 0.3 and (number := re.compile(rb"[-+]?\d+").search(data, at)):
            width = len(number[0])
            digits = rng.choice(["9" * width, "0", "1", "-1", "4000000000", "1e999", "nan", str(rng.getrandbits(12))])
            data[number.start() : number.end()] = digits.zfill(width)[:width].encode()
        elif how < 0.6:
            patch = rng.choice(EXTREMES)
            data[at : at + len(patch)] = patch
        elif how < 0.8:
            data[at : at + 1] = rng.randbytes(1)
        elif how < 0.95:
            data[at : at + rng.choice([0, 1, 80])] = rng.choice([b"", *EXTREMES])
        else:
            del data[at:]
    return bytes(data)


def mistyped(text, rng):
    at = rng.randrange(len(text) + 1)
    return text[:at] + rng.choice(["", *SIGNS]) + text[at + rng.choice([0, 0, 1, 5]) :]


def subscript(names, rng, depth):
    bound = lambda: rng.choice(["", "", rng.choice(INTEGERS), expression(names, rng, depth - 1)])  # noqa: E731
    forms = [
        lambda: rng.choice(INTEGERS[:5]),
        lambda: f"{bound()}:{bound()}{rng.choice(['', '', ':-1', ':' + rng.choice(INTEGERS)])}",
        lambda: rng.choice(["None", ":", "[0, 1]", f"[{rng.choice(INTEGERS)}]"]),
        lambda: expression(names, rng, depth - 1),
        lambda: f"{rng.choice(names)} > {rng.choice(INTEGERS)}",
    ]
    return ", ".join(rng.choice(forms)() for _ in range(rng.choice([1, 1, 1, 2])))


def expression(names, rng, depth):
    def inner():
        return expression(names, rng, rng.randrange(depth))

    how = rng.random()
    if depth <= 0:
        return rng.choice(names if how < 0.7 else CONSTANTS)
    if how < 0.25:
        return f"({inner()} {rng.choice(OPERATORS)} {inner()})"
    if how < 0.4:
        return f"{rng.choice(names) if how < 0.35 else inner()}[{subscript(names, rng, depth)}]"
    if how < 0.55:
        forms = ["({} if {} else {})", "[{}, {}]", "(-{})", "(~{})", "(not {})", "{}()", "offset({})", "size({})"]
        form = rng.choice(forms)
        return (
            form.format(rng.choice(list(navigation.FORMS)))
            if form == "{}()"
            else form.format(inner(), inner(), inner())
        )
    function = FUNCTIONS[rng.choice(sorted(filter(str.isidentifier, FUNCTIONS)))]
    arguments = [inner() for value in function.values for _ in range(rng.randint(1, 2) if "*" in value else 1)]
    for option in function.options:
        if "=" not in option or rng.random() < 0.4:
            arguments.append(f"{option.partition('=')[0]}={rng.choice(OPTIONS)}")
    return f"{function.name}({', '.join(arguments)})"


def path(sound, product, rng):
    steps, text = sound.split("/")[1:], ""
    for count, step in enumerate(steps, 1):
        kind = product._file.term("/".join(steps[:count])).kind
        own_axes = len(kind.dims) > len(product._file.term("/" + "/".join(steps[: count - 1])).kind.dims)
        text += f"/{step}"
        if rng.random() < (0.7 if own_axes else 0.03):
            beside = kind.record or (kind.field.owner if kind.field else product._file.definition.root)
            text += f"[{subscript([field.name for field in beside.fields], rng, 2)}]"
    return mistyped(text, rng) if rng.random() < 0.3 else text


@functools.cache
def sound_definitions():
    """Definitions that stand alone, each with bytes to read: those of the manual, and bundled ones under new ids."""
    sample = gzip.decompress(make_sample.SAMPLE.read_bytes())
    blocks = dict(re.findall(r'title="(.*?)"\n(.*?)```', (ROOT / "docs/reference/language.md").read_text(), re.S))
    sonde = b"SOND" + struct.pack(">HH IH3i", 1, 1, 18, 3, 120, 31500, -1)
    found = [(blocks["sonde.yaml"], sonde), (blocks["station.yaml"], b"NAME=Bremen\nCELSIUS=-3.15\n")] * 4
    cookbook = (ROOT / "docs/guides/cookbook-layout.md").read_text()
    blocks |= dict(re.findall(r'title="(.*?)"\n(.*?)```', cookbook, re.S))
    stream, frame = zlib.compress(struct.pack(">B2h", 2, 1, -1)), bytes.fromhex("b5620a0400000e34")
    found += [(blocks["blocks.yaml"], (struct.pack(">H", len(stream)) + stream) * 3)]
    found += [(blocks["chain.yaml"], b"\5two\0one\1"), (blocks["ubx.yaml"], frame + b"junk" + frame)]
    recipes = re.findall(r'title=".*?"\n(.*?)```', (ROOT / "docs/guides/cookbook-text.md").read_text("utf-8"), re.S)
    found += [(definition, text.encode()) for text, definition in zip(recipes[::2], recipes[1::2], strict=True)]
    found.append((blocks["deep.yaml"].replace("*", "v6.01"), sample))
    for name in ("envisat/product.yaml", "envisat/doris-orbit.yaml", "sciamachy/ol2/v3.0.yaml"):
        found.append(((ROOT / "formats" / name).read_text().replace("\nformat: ", "\nformat: copy/"), sample))
    return found


@functools.cache
def keys():
    return sorted({*TOP, *FIELD, *CHANGE, *TABLE, "place", "cls", "later"})


def edited(text, rng):
    lines, words = text.split("\n"), re.findall(r"\w+", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(lines))
        line, value = (
            lines[at],
            rng.choice([rng.choice(SCALARS), rng.choice(words), json.dumps(expression(words, rng, 1))]),
        )
        indent = line[: len(line) - len(line.lstrip())]
        spot = rng.choice([*re.finditer(r"\w+", line), re.match("", line)])
        lines[at : at + 1] = rng.choice(
            [
                [],
                [line, rng.choice(lines)],
                [mistyped(line, rng)],
                [rng.choice([line[2:], "  " + line])],
                [f"{line.partition(':')[0]}: {value}"],
                [f"{indent}{rng.choice(keys())}: {value}", line],
                [line.replace("{", f"{{{rng.choice(keys())}: {value}, ", 1)],
                [line[: spot.start()] + rng.choice([*words, *keys(), *INTEGERS]) + line[spot.end() :]],
            ]
        ) or [""]
    content = "\n".join(lines).encode(rng.choice(["utf-8"] * 9 + ["utf-16"]))
    return damaged(content, rng) if rng.random() < 0.05 else content


def definition(rng):
    """The lines of a random definition, one field a line, whose names often lead somewhere."""
    lines = ["language: 1", "format: random", f"endian: {rng.choice(['big', 'little'])}"]
    names = {"": list("abcdef"), "outer": list("ghijk"), "inner": list("lmnp")}
    for record, kinds in {"": ["outer", "inner"], "outer": ["inner"], "inner": []}.items():
        indent = "      " if record else "  "
        lines += [f"  {record}:", "    fields:"] if record else ["fields:"]
        for index, name in enumerate(names[record]):
            known = names[record][:index] * 4 + names[record] + names[""][:1]
            known += [f"{rng.choice(names[record])}.{rng.choice(names[kind])}" for kind in kinds]
            lines.append(f"{indent}{name}: {json.dumps(_field(known, kinds, rng)) if index else 'uint8'}")
        if record and rng.random() < 0.4:
            lines.append(
                f"    {rng.choice(['size', 'size', 'value', 'pad'])}: {json.dumps(_amount(names[record], rng))}"
            )
        lines += [] if record else ["types:"]
    if rng.random() < 0.15:
        record = rng.choice(["outer", "inner"])
        rule = {"names": json.dumps(rng.sample(["q", "Q", "r s", "", "l", "g"], 3)), "types": '"uint8"'}
        rule |= {"after": rng.choice([*names[record], "z"])} if rng.random() < 0.7 else {}
        lines.append(f"discover: {json.dumps({record: rule})}")
    return lines


def _amount(names, rng):
    name = rng.choice(names)
    forms = [name, name, name, rng.choice(INTEGERS), "2", f"{name} + 4", f"len({name})", f"size({name})", "here()"]
    return rng.choice([*forms, f"offset({name})", f"sum({name})", expression(names, rng, 2)])


def _field(names, records, rng):
    if rng.random() < 0.2:
        return {"value": expression(names, rng, 2)}
    if records and rng.random() < 0.15:
        record = rng.choice(records)
        own = list({"outer": "ghijk", "inner": "lmnp"}[record])
        chain = {"at": _amount(names, rng), "next": _amount(own, rng)}
        return {"type": f"{record}[...]"} | rng.choice([chain, {"recover": rng.choice([True, _amount(own, rng)])}])
    width = rng.choice(["0", "2", "...", _amount(names, rng)])
    leaves = ["uint8", "int8", rng.choice(list(NUMBERS)), f"bits({rng.choice([1, 3, 8, 13, 64])})", f"text({width})"]
    leaves.append(rng.choice(["ibm32", "ibm32(float32)", "ibm64", "low_bits(5)", f"bits({_amount(names, rng)})"]))
    if rng.random() < 0.1:
        cases = {value: rng.choice(leaves[:4] + leaves[5:]) for value in rng.sample(["0", "1", "2", "else", "else"], 3)}
        return {"switch": _amount(names, rng), "cases": cases}
    element = rng.choice(
        [*leaves, f"number({width}, {rng.choice(['int8', 'float32'])})", 'time("YYYY")', 'time("YY")', *records * 3]
    )
    counts = [rng.choice(["...", _amount(names, rng), _amount(names, rng)]) for _ in range(rng.choice([0, 0, 1, 1, 2]))]
    extras = dict.fromkeys(("when", "at", "size", "pad", "align"), lambda: _amount(names, rng)) | {
        "compression": lambda: rng.choice(["none", "deflate", "zlib", f'"none" if {rng.choice(names)} else "xz"']),
        "from": lambda: rng.choice([*names, expression(names, rng, 1)]),
        "over": lambda: rng.choice(names).partition(".")[0],
        "requires": lambda: {"rule": _amount(names, rng)},
        "exact": lambda: True,
        "fill": lambda: rng.choice([0, 1, [1, 2], "", 1e39, rng.choice(names)]),
        "fixed": lambda: rng.choice([0, "a"]),
        "scale": lambda: rng.choice([0.1, "1/3", 1e308, 1e-320, 10**400 // 10**50, _amount(names, rng)]),
        "add": lambda: rng.choice([1, 10**350, 1e308, _amount(names, rng)]),
        "endian": lambda: f"big if {_amount(names, rng)} else little",
        "column_major": lambda: True,
        "terminator": lambda: rng.choice(["\0", "\n", "\1\2"]),
        "encoding": lambda: rng.choice(["ascii", "ebcdic", "utf-16", "utf-32-le", "gbk"]),
        "suffix": lambda: rng.choice(["\n", "\0", "é"]),
        "spellings": lambda: {"": rng.choice([None, 0])},
        "flags": lambda: {"x": rng.choice([0, 7, 63]), "y": {"bit": 1, "count": rng.choice([2, 63])}},
        "enum": lambda: {"0": "none"},
        "table": lambda: {"start": rng.choice(["next", "next", _amount(names, rng)]), "extra": rng.random() < 0.3},
        "file": lambda: ".aux",
        "unreadable": lambda: "unknown",
    }
    # Any other key that holds an expression, so that a new one is tried without being listed here.
    others = (name for name, key in FIELD.items() if key.holds == "expression" and name not in extras)
    extras |= dict.fromkeys(others, lambda: _amount(names, rng))
    chosen = rng.choices([*extras, "when", "over", "size", "at"], k=rng.choice([0, 0, 1, 1, 2]))
    return {"type": element + (f"[{', '.join(counts)}]" if counts else "")} | {key: extras[key]() for key in chosen}
