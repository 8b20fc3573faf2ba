"""Every key of the language, declared once. The schema, lint, `diff`, `doc` and the shortcuts go by these rows.

After a change, write `schema.json` anew with `python -m tools.generators.make_schema`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from codetta.documents.spec import Spec

Json = dict[str, Any]


class Key(NamedTuple):
    """The defaults are the safe ones: the key may move any bytes, and no shortcut knows it."""

    schema: Json  # of its value
    description: str = ""  # for editors
    # What `codetta doc` says, with {} for the value or {!r} for it in quotes. None if `doc` has code for it.
    words: str | None = ""
    # What it changes: nothing that is read; the values; where the field lies, in a way that `Field.bits` works out;
    # how its elements follow each other; or its room, in a way that only a file tells.
    effect: Literal["none", "values", "place", "elements", "room"] = "room"
    plain: bool = False  # the shortcuts honour it, or it is nothing to them
    # "members" are fields or cases by name, and a "sibling" is the name of a field in the same record.
    holds: Literal["data", "expression", "type", "members", "rules", "sibling"] = "data"
    options: dict[str, Key] | None = None  # the keys of a mapping that it holds
    gives: str = ""  # NumPy's kinds for an expression that must give one value, such as "iu"; "b" for a condition
    # Where an expression's names are sought: in the record that holds the field, or in each record of the array.
    # With "leaf" it is bound as part of the element's type.
    scope: Literal["record", "elements", "leaf"] = "record"
    # The step of the reader that evaluates it, by which lint finds cycles. The default comes before all reading.
    step: Literal["held", "extent", "contents", "room", "shape", "value", "write"] = "extent"
    # What it may stand on. An "element" is a stored number, time or text, or an array of them.
    on: Literal["any", "stored", "element", "numbers", "records", "cell"] = "any"
    needs: tuple[str, ...] = ()  # one of these keys must stand beside it
    conflicts: tuple[str, ...] = ()  # it has no effect beside these; `table` includes the rows of one
    of_record: bool = False  # beside `fields` it is about the record, not about the field that holds it
    own_only: bool = False  # `doc` leaves it out where it comes from a named type, as it would be in every row
    # What a change does to a path's values, for `codetta diff`. None if it is compared as part of the type or name.
    diff: Literal["none", "moved", "differs"] | None = "differs"
    files: tuple[str, ...] = ("format",)  # for a key at the top: the kinds of file that may have it


def of(*types: str, **more: Any) -> Json:
    return {"type": types[0] if len(types) == 1 else list(types), **more}


def matching(pattern: str, wanted: str) -> Json:
    return of("string", pattern=f"^{pattern}$", patternErrorMessage=wanted)


def mapping(values: Json, names: Json | None = None, *other_types: str) -> Json:
    return of("object", *other_types, additionalProperties=values) | ({"propertyNames": names} if names else {})


def with_keys(keys: dict[str, Key], *other_types: str, **more: Any) -> Json:
    properties = {
        name: ({"description": key.description} if key.description else {}) | key.schema for name, key in keys.items()
    }
    return of(*other_types, "object", additionalProperties=False, **more, properties=properties)


_WORD = "[A-Za-z_][A-Za-z0-9_]*"
_A_NAME = "a name of letters, digits and _ that does not start with a digit"
TEXT, TRUTH = of("string"), of("boolean")
AMOUNT, NUMBER, SCALAR = of("string", "integer"), of("number", "string"), of("string", "number", "boolean")
TEXTS = of("string", "array", items=TEXT)
NAME = matching(_WORD, _A_NAME)
FIELD_NAMES = matching("[A-Za-z_$][A-Za-z0-9_${}]*( *, *[A-Za-z_$][A-Za-z0-9_${}]*)*", _A_NAME)
_SIGNATURE = matching(rf"{_WORD}(\( *({_WORD}( *, *{_WORD})*)? *\))?", f"{_A_NAME}, or `name(a, b)`")
_ID = matching("[A-Za-z0-9_][A-Za-z0-9_.+-]*(/[A-Za-z0-9_.+-]+)*", "an id such as acme/sonde/v1")
_ENUM = mapping(TEXT, matching("(-?[0-9]{1,20}|0x[0-9a-fA-F]{1,16})", "a whole number, as in `0: forward`"))
_FIELD, _FIELDS, _RULE = ({"$ref": f"#/$defs/{name}"} for name in ("field", "fields", "rule"))
CHANGED_RULES = mapping({"if": of("null"), "else": _RULE}, None, "null")

# The kinds of row.
expression = partial(Key, holds="expression")
note = partial(Key, effect="none", plain=True, diff="none")
meaning = partial(note, diff="differs")
_structure = partial(Key, words=None, effect="place", plain=True, diff=None)
_element = partial(Key, effect="values", plain=True, on="element", scope="leaf")
_place = partial(expression, effect="place", on="stored", diff="none")
_of_each_record = partial(expression, effect="elements", scope="elements", step="contents")
_anywhere = partial(Key, words=None, diff=None, files=("format", "library", "amends"))

RULE = {
    "rule": expression(SCALAR, "The condition that must hold."),
    "severity": Key({"enum": ["error", "warning", "hint"]}, "Only `check --nearest` tries a hint."),
    "message": Key(TEXT, "What it means if the rule is broken."),
}
_FLAG = {
    "bit": Key(of("integer", minimum=0, maximum=63)),
    "count": Key(of("integer", minimum=1, maximum=63)),
    "doc": Key(TEXT),
    "enum": Key(_ENUM, "Names for the values of these bits."),
}
_KERNEL = {
    "matrix": expression(TEXT, "An expression: a row for each retrieved level."),
    "altitude": expression(TEXT, "An expression: its grid, if that is not the profile's."),
    "relative": Key(TRUTH, "Whether it is for changes relative to the a priori."),
    "caution": Key(TEXT, "What those who apply it are told."),
}
_FROM_0, _FROM_1 = (of("integer", "string", minimum=least) for least in (0, 1))
TABLE = {
    "comment": Key(TEXTS, "What starts a line that is no row."),
    "skip": expression(_FROM_0, "How many lines to pass over, besides comments and blank ones."),
    "lines": expression(_FROM_1, "How many lines to read, besides comments and blank ones."),
    "start": expression(_FROM_1, "The number of its first line, several such, or `next` to follow the field before."),
    "until": Key(TEXTS, "What starts the first line that is no part of it."),
    "by_name": expression(of("boolean", "string"), "Finds the columns in a line of names, or in an expression's."),
    "decimal": Key(TEXTS, "The decimal mark; or a list of both."),
    "missing": Key(TEXTS, "Words that stand for a missing number or time."),
    "extra": Key(TRUTH, "What follows a row's last cell, or the last of the numbers, is passed over."),
    "short_rows": Key(TRUTH, "A row may leave out its last cells."),
    "fixed": Key(TRUTH, "The widths alone part the cells."),
    "delimiter": Key(TEXTS, "The character between cells, if not blanks; or a list of those that a file may use."),
    "encoding": Key(TEXT, "How the text is stored, such as cp1251."),
    "wrap": Key(TRUTH, "Line breaks mean nothing."),
    "widths": Key(
        of("array", items=of("integer", minimum=1, maximum=1000)),
        "The widths of the first columns, which part numbers that touch.",
    ),
    "per_line": Key(of("integer", minimum=1, maximum=1000), "With `fixed`, how many elements a full line holds."),
    "indent": Key(of("integer", minimum=0, maximum=1000), "With `fixed`, the characters to pass over on each line."),
    "strip": Key(TRUTH, "If false, whole lines and fixed cells of text keep their leading blanks."),
    "names": expression(TEXT, "An expression for the columns that each line of the header names."),
    "positions": expression(TEXT, "An expression for the column's number on each line of the header."),
}
_DISCOVER = {
    "columns": Key(TEXT, "The table whose other columns become fields.", "The other columns of {} are fields too."),
    "names": expression(TEXT, "An expression for the names.", "Each file names further fields here: {}."),
    "types": expression(TEXT, "An expression for the names of their types.", "Their types are {}."),
    "units": expression(TEXT, "An expression for their units.", "Their units are {}."),
    "docs": expression(TEXT, "An expression for their descriptions.", "They are described by {}."),
    "keep_case": Key(TRUTH, "The names keep their capitals.", "They keep their capitals."),
    "after": Key(TEXT, "The record's own field that the new ones follow.", "They follow {}."),
}
_TEST = {
    "bytes": Key(matching(r"\s*([0-9a-fA-F]{2}\s*)*", "pairs of hexadecimal digits"), "The file, in hexadecimal."),
    "text": Key(TEXT, "The file, as text."),
    "file": Key(matching(r"[^/\\]+", "the name of a file, not a path"), "A file that `codetta lint --file` is given."),
    "values": Key(of("object"), "For each path, the value that it must give."),
}

FIELD = {
    # What it is made of
    "type": _structure(TEXT, "A built-in or named type, with counts for an array: float32[n, 3].", holds="type"),
    "fields": _structure(_FIELDS, "The fields of a record, as they are stored.", holds="members", of_record=True),
    "extends": _structure(TEXT, "The record type that this one adds to.", holds="type", of_record=True),
    "value": meaning(
        SCALAR,
        "An expression. Alone it makes a computed field; beside fields it is what the record stands for.",
        "Computed as {}.",
        holds="expression",
        step="shape",
        of_record=True,
    ),
    "switch": _structure(
        AMOUNT, "An expression whose value chooses among the cases.", holds="expression", scope="leaf", on="element"
    ),
    "cases": _structure(
        mapping(_FIELD),
        "The type for each value of the switch, and for else.",
        holds="members",
        needs=("switch",),
    ),
    "endian": _structure(TEXT, "big, little, or an expression for one of them.", holds="expression", scope="leaf"),
    "key": note(NAME, 'The field by whose text `["name"]` picks an element.', "Picked by {}.", on="records"),
    "column_major": _structure(TRUTH, "The first axis runs fastest, as in Fortran.", on="element"),
    # Where it lies
    "when": expression(
        SCALAR, "The condition under which the field is there.", "Only when {}.", gives="b", step="held"
    ),
    "while": _of_each_record(
        TEXT, "Ends a [...] array before the first record for which this fails.", "Goes on while {}.", gives="b"
    ),
    "next": _of_each_record(
        TEXT,
        "The offset of the next record of a [...] array, from the fields of one. 0 or none ends it.",
        "Each record leads to the next at byte {}.",
        gives="iu",
        conflicts=("table",),
        diff="none",
    ),
    "recover": _of_each_record(
        of("string", "boolean"),
        "Keeps the whole records of a [...] array that meet this condition, and passes over the rest.",
        "Passes over all but whole records with {}.",
        gives="b",
    ),
    "from": _place(
        TEXT,
        "The stored fields, or the array of uint8, whose bytes are joined to make this field.",
        "Joined from the bytes of {}.",
        step="contents",
        conflicts=("table",),
    ),
    "compression": _place(
        TEXT,
        "zlib, gzip, deflate, bzip2, xz or none, or an expression that gives one of these.",
        "Compressed with {}.",
        gives="U",
        conflicts=("next", "table"),
    ),
    "align": _place(
        AMOUNT,
        "It starts at a multiple of this many bytes from the start of its record.",
        "Aligned to a multiple of bytes: {}.",
        gives="iu",
        conflicts=("at", "over", "file", "from", "table"),
    ),
    "pad": _place(
        AMOUNT,
        "Padding follows, up to a multiple of this many bytes from its start.",
        "Padded to a multiple of bytes: {}.",
        gives="iu",
        step="room",
        conflicts=("from", "next", "table"),
        of_record=True,
    ),
    "over": _place(
        NAME,
        "The earlier field that this overlay views.",
        "A view of {}.",
        holds="data",
        conflicts=("from",),
        diff="moved",
    ),
    "lengths": note(
        of("array", items=NAME),
        "The computed fields of an overlay that give the known lengths of its array. A new entry adds to them.",
        None,
        of_record=True,
    ),
    "file": Key(
        matching(r"\.[A-Za-z0-9_.-]+", "an extension such as .aux, not a path"),
        "The extension of the companion file that holds this field.",
        "From the companion file {}.",
        effect="place",
        conflicts=("over", "from"),
        diff="moved",
    ),
    "at": _place(
        AMOUNT,
        "Bytes from the start of the file; in an overlay, elements from its start.",
        None,
        gives="iu",
        conflicts=("over", "from"),
        diff="moved",
    ),
    "stride": _place(
        AMOUNT,
        "The bytes from one position on the first axis to the next; 0 if nothing lies between them.",
        "With a stride in bytes of {}.",
        effect="room",
        gives="iu",
        conflicts=("table", "column_major", "pad", "exact"),
        diff="moved",
    ),
    "size": _place(
        AMOUNT,
        "The declared size in bytes.",
        "Size in bytes {}.",
        gives="iu",
        conflicts=("from", "next"),
        of_record=True,
        own_only=True,
    ),
    "exact": _place(
        TRUTH,
        "The contents must fill the field's size.",
        "Its contents fill it.",
        holds="data",
        needs=("size", "compression", "from"),
        own_only=True,
    ),
    "table": Key(
        with_keys(TABLE), "Reads this array from lines of text.", None, "place", options=TABLE, step="contents"
    ),
    "heading": meaning(TEXTS, "What a table's header calls this column; or a list of names.", "Headed {}.", on="cell"),
    "optional": note(
        TRUTH, "A table that has by_name may lack this column.", "A file may lack this column.", on="cell"
    ),
    "directory": note(
        TRUTH,
        "The array lists data sets by name, and the definition reads them all.",
        "A directory of data sets.",
        on="records",
    ),
    # From stored bytes to values
    "scale": _element(NUMBER, "A factor: 0.001, 1/16 or an expression.", "Scaled by {}.", holds="expression"),
    "add": _element(NUMBER, "What is added after scaling.", "Shifted by {}.", holds="expression"),
    "fill": _element(
        of("number", "string", "array", items=NUMBER),
        "The stored value, or values, that mean none.",
        "Fill value {}.",
        holds="expression",
    ),
    "fixed": _element(NUMBER, "The only value that the checker accepts.", "Always {}.", diff="none"),
    "prefix": _element(TEXT, "Text that must come before the value.", "After {!r}.", own_only=True, diff="none"),
    "suffix": _element(TEXT, "Text that must follow the value.", "Followed by {!r}.", own_only=True, diff="none"),
    "terminator": _element(
        matching(r"[\s\S]{1,64}", "1 to 64 characters"), "What ends the text, such as a zero byte.", "Ends at {!r}."
    ),
    "encoding": _element(TEXT, "How the text is stored, such as ebcdic, utf-16 or cp1252.", "Encoded in {}."),
    "base": _element(of("integer", minimum=2, maximum=36), "Of a `number`: 16 for hexadecimal.", "Written in base {}."),
    "spellings": _element(
        mapping(of("number", "string", "null")),
        "Words that stand for a number or a time; null masks.",
        "Words for values: {}.",
        own_only=True,
    ),
    "enum": meaning(_ENUM, "Names for the values of an integer.", None),
    "flags": meaning(
        mapping(with_keys(_FLAG, "integer", minimum=0, maximum=63, required=["bit"]), NAME),
        "Names for bits of an integer, counted from the least significant.",
        None,
    ),
    "flags_of": meaning(TEXT, "The field beside it whose flags also answer under this one.", "Has the flags of {}."),
    # How it is written
    "formula": note(
        SCALAR,
        "An expression for the value to write, such as a checksum.",
        "Written as {}.",
        holds="expression",
        gives="biufUM",
        step="write",
        on="element",
    ),
    "notation": note(
        matching(r"[+ ]?0?(d|\.\d\d?[feE])", "a format as in printf, without % and width, such as +0d or .3f"),
        "How a `number` is written, as in printf without % and width.",
        "Written in the notation {}.",
        on="element",
    ),
    # What it means
    "doc": note(TEXT, "What it is.", None),
    "unit": meaning(AMOUNT, "The unit of the value after scaling.", None),
    "unit_from": meaning(
        TEXT, "An expression for the unit, if the file states it.", "In the unit {}.", holds="expression", gives="U"
    ),
    "element_units": meaning(
        of("array", items=TEXT),
        "The unit of each element of a vector whose elements differ in it.",
        "Its elements are in {}.",
        on="numbers",
        conflicts=("unit",),
    ),
    "standard_name": meaning(TEXT, "Its name in the CF conventions.", "Standard name {}."),
    "role": meaning(
        {"enum": ["direction", "difference", "per_layer", "plain"]},
        "How its values are averaged and converted.",
        "Role {}.",
        on="numbers",
    ),
    "gas": meaning(TEXT, "The formula of its gas, such as O3. On a record it holds for the fields.", "Gas {}."),
    "main": note(TRUTH, "The record's main result, which a plot of the record shows.", "The main result."),
    "harp": note(TEXT, "Its name in HARP's conventions, with <species> for its gas.", "In HARP {!r}."),
    "uncertainty": note(TEXT, "The field beside it that holds its error.", "Uncertainty in {}.", holds="sibling"),
    "apriori": note(TEXT, "The field beside it that holds its a priori.", "A priori in {}.", holds="sibling"),
    "bounds": note(TEXT, "The field beside it that holds its bounds.", "Bounds in {}.", holds="sibling"),
    "kernel": note(
        with_keys(_KERNEL, required=["matrix"]),
        "The averaging kernel of this profile, for `codetta bias --smooth`. It needs `apriori`.",
        None,
        options=_KERNEL,
    ),
    "aliases": note(of("array", items=NAME), "Other names that paths and expressions may use.", "Also {}.", diff=None),
    "dims": note(of("array", items=NAME), "A name for each axis.", "Axes {}."),
    "dims_from": note(TEXT, "An expression for the names of the axes.", "Axes named by {}.", holds="expression"),
    "listed": note(TRUTH, "A computed field that reading its record gives too.", "Listed with the stored fields."),
    "hidden": note(TRUTH, "Left out of records and listings, but readable by name.", "Hidden."),
    # What guards it
    "checks": note(
        mapping(_RULE), "Rules of a record, which the checker reports.", None, holds="rules", of_record=True
    ),
    "requires": note(mapping(_RULE), "Rules without which the field is not read.", None, holds="rules", step="shape"),
    "unreadable": Key(TEXT, "Why this field cannot be read.", None, "values"),
}

# What an entry of `changes` may have besides.
CHANGE = {"after": Key(NAME), "before": Key(NAME), "rename": Key(NAME), "remove": Key({"const": True})}

_FUNCTION = {"value": expression(SCALAR), "doc": Key(TEXT)}
_ALSO_AMENDS = ("format", "amends")
# Here "none" is for what only describes or recognises a format, which `diff` lists apart.
TOP = {
    "language": _anywhere({"const": 1}, "The version of the definition language."),
    "format": _anywhere(_ID, "The id of the format that this file defines."),
    "library": _anywhere(_ID, "The id under which formats import this file's types and functions."),
    "amends": _anywhere(TEXT, "A pattern of the format ids that this file adds to."),
    "extends": Key(_ID, "The id of the format that this is a revision of.", None, diff=None),
    "imports": _anywhere(of("array", items=_ID), "The ids of libraries."),
    "doc": _anywhere(TEXT, "What the format is.", diff="none"),
    "detect": note(of("string", "boolean"), "The condition that recognises a file.", "Recognised by {}."),
    "family": note(TEXT, "The condition that recognises any revision, known or not.", "Any revision meets {}."),
    "priority": note(of("integer"), "Of several matching formats, only the highest count.", "Its priority is {}."),
    "endian": note(TEXT, FIELD["endian"].description, None, files=("format", "library")),
    "hint": note(TEXT, "Advice for whoever asks for a name that this format lacks.", None, files=_ALSO_AMENDS),
    "summary": note(
        mapping(of("string", "null")), "Expressions that `codetta info` shows, by label.", None, files=_ALSO_AMENDS
    ),
    "tests": note(mapping(with_keys(_TEST, required=["values"])), "Examples by name, which `codetta lint` runs.", None),
    "identity": note(
        mapping(of("string", "null")),
        "Expressions, by label, whose values a product has in every version. `codetta compare` pairs by them.",
        None,
        files=_ALSO_AMENDS,
    ),
    "fields": _anywhere(_FIELDS, "The fields of the file.", files=_ALSO_AMENDS),
    "types": _anywhere(mapping(_FIELD, _SIGNATURE), "Named types."),
    "functions": _anywhere(
        mapping(with_keys(_FUNCTION, "string", "number", required=["value"]), _SIGNATURE),
        "Named expressions.",
        diff="differs",
    ),
    "checks": _anywhere(CHANGED_RULES, "Rules of the whole file, which the checker reports.", files=_ALSO_AMENDS),
    "changes": _anywhere(mapping({"$ref": "#/$defs/change"}), "Changes to what is inherited.", files=_ALSO_AMENDS),
    "discover": Key(
        mapping(
            with_keys(_DISCOVER, "null") | {"if": {"required": ["columns"]}, "else": {"required": ["names", "types"]}}
        ),
        "For record types whose fields the file itself names.",
        None,
        options=_DISCOVER,
        files=_ALSO_AMENDS,
    ),
}

RECORD_KEYS = (*(name for name, key in FIELD.items() if key.of_record), "later")  # see `compose` for the last
# These are about each element of an array, and hold for each case of a `switch`.
ELEMENT_KEYS = tuple(name for name, key in FIELD.items() if key.scope == "leaf" and key.effect == "values")
PLACE_KEYS = frozenset(name for name, key in FIELD.items() if key.effect == "place")
ROOM_KEYS = frozenset(name for name, key in FIELD.items() if key.effect == "room")
SPECIAL_KEYS = frozenset(name for name, key in FIELD.items() if not key.plain)


def expressions_in(spec: Spec, keys: dict[str, Key] = FIELD) -> Iterator[tuple[Spec, str, str]]:
    """Each type and expression that is written in a field or type, at any depth: its mapping, key and text."""
    for name, value in spec.items():
        if name == "later":
            for _, change, _ in value:
                yield from expressions_in(change)
        elif (key := keys.get(name)) is None or value is None:
            continue
        elif key.options:
            yield from expressions_in(value, key.options)
        elif key.holds in ("members", "rules"):
            short, inner = ("rule", RULE) if key.holds == "rules" else ("type", FIELD)
            for entry in value:
                yield from expressions_in(value.entry(entry, short), inner)
        elif key.holds in ("expression", "type"):
            yield from ((spec, name, x) for x in (value if isinstance(value, list) else [value]) if isinstance(x, str))
