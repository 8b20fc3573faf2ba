"""Translates the records, unions and arrays of one product."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from codetta.codadef import data_sets, expression_text, layouts, leaf_types, lengths, quality
from codetta.codadef.cursors import Cursor, NeedsRecord, Scope, spelling
from codetta.codadef.expression_parser import Expr, Untranslatable, constant, node, parse
from codetta.codadef.expression_text import Value
from codetta.codadef.expressions import Translator
from codetta.codadef.leaf_types import Keys
from codetta.codadef.libraries import SymbolTable
from codetta.codadef.model import (
    COMPLEX,
    CodaArray,
    CodaField,
    CodaLeaf,
    CodaRecord,
    CodaTest,
    CodaType,
    ProductVariable,
    Unknown,
    fixed,
)
from codetta.codadef.variables import Variables
from codetta.limits import Limits

_AT_FILE_END = parse("byteoffset(.) >= filesize()")
_INLINE_DEPTH = 6  # records in place, one inside the other, before the next gets a name
_STEPS_A_FIELD = 20
_MOST_LISTED = 20


@dataclass
class ClassState:
    """What the products of one class have in common."""

    symbols: SymbolTable
    mentioned: set[str]
    limits: Limits
    corrections: list[dict[str, Any]]  # of units
    translated: dict[CodaType, str]  # a cache: the names of the records that are translated


@dataclass
class FieldDraft:
    """The keys of a field, whose type still lacks its counts."""

    keys: Keys
    counts: list[str]

    def finished(self) -> Keys:
        return self.keys | ({"type": f"{self.keys['type']}[{', '.join(self.counts)}]"} if self.counts else {})


class ProductTranslator:
    def __init__(self, root: CodaType, variables: dict[str, ProductVariable], version: int, shared: ClassState) -> None:
        self.version, self.shared, self.symbols = version, shared, shared.symbols
        self.failed: set[CodaField] = set()
        self.refused: dict[str, str] = {}  # reasons by the paths of fields whose translation is known to be unsound
        self.tests: list[CodaTest] | None = []  # of the product as a whole; None leaves out those of its parts too
        self._head_lengths: dict[tuple[int, ...], int] = {}  # see `_needed_heads`
        self._wrapped: set[CodaType] = set()  # arrays whose elements each get a record around them
        self._written, self._steps = variables, 0
        name = layouts.top_name(root)
        self._is_record = not name
        self._top = (
            root if isinstance(root, CodaRecord) and self._is_record else CodaRecord(fields=[CodaField(name, root)])
        )

    def translate(self) -> Keys:
        """The fields of the file. Whatever depends on a field that fails, fails in the next pass."""
        while True:
            known = len(self.failed), len(self._wrapped)
            self.problems: list[str] = []
            self.untested: list[str] = []  # the tests that cannot be translated
            self.faults: list[str] = []  # of CODA's definition
            self.scope = Scope(None, self._top.fields, self.shared.mentioned)
            top = Cursor(self._top, scope=self.scope)
            self.root = top if self._is_record else top.child(0)
            self.variables = Variables(self, self._written)
            self._look_aheads: dict[tuple[int, ...], str] = {}
            self._data_sets = lengths.DataSets(self)
            fields = self._fields(top, self._top.fields)
            if known == (len(self.failed), len(self._wrapped)):
                checks = self._checks(top, fields)
                return {"fields": fields | self._data_sets.claims() | self.variables.fields, "checks": checks}

    def _checks(self, top: Cursor, fields: dict[str, Any]) -> Keys:
        if self.tests is None:
            return {}
        own = self.tests + self._top.tests
        if not self._is_record:
            own = [test._replace(path=f"{self._top.fields[0].name}/{test.path}") for test in own]
        whole = {} if self.failed else quality.product_size(self._top, fields) | quality.headers(self, self._top)
        return whole | quality.checks(self, top, own)

    def at_top(self, **counters: Value) -> Translator:
        """A translator for expressions that stand at the top of the file."""
        return Translator(self, self.scope, self.root, self.root, counters)

    def count_step(self) -> None:
        """Hold the work of a translation to the limit on fields."""
        self._steps += 1
        if not self._steps % 1000:
            self.shared.limits.enforce("definition_fields", self._steps / _STEPS_A_FIELD, "this translation")

    def first_fields(self, user: Translator, record: Cursor, count: int, wish: str) -> str:
        """The name of a hidden field that reads the start of an array's first element, without the array's count."""
        array = record.parent
        if not (array and array.parent and array.parent.scope is self.scope and record.subscript):
            raise Untranslatable(f"the offset of a field of {record.label} is not supported here")
        assert isinstance(record.type, CodaRecord)
        key = (*record.field_numbers, count)
        if key not in self._look_aheads:
            start = replace(user, scope=self.scope).offset(record)
            cursor = Cursor(record.type, Cursor(array.type, array.parent, array.number))
            self._look_aheads[key] = self.scope.new_name(wish)
            self.variables.fields[self._look_aheads[key]] = self._look_ahead(cursor, self.scope, count, start.text)
        return user.scope.reference(self.scope, self._look_aheads[key])

    def _look_ahead(self, cursor: Cursor, outer: Scope, count: int, at: str) -> Keys:
        assert isinstance(cursor.type, CodaRecord)
        cursor = replace(cursor, text="", scope=Scope(outer, cursor.type.fields, self.shared.mentioned))
        assert isinstance(cursor.type, CodaRecord)
        return {"at": at, "hidden": True, "fields": self._fields(cursor, cursor.type.fields[:count])}

    def _fields(self, record: Cursor, fields: list[CodaField]) -> dict[str, Any]:
        scope = record.scope
        assert scope is not None
        assert isinstance(record.type, CodaRecord)
        choice, variant = self._union(record) if record.type.selector else ({}, "")
        parts = [self._field_or_reason(record.child(number), variant) for number in range(len(fields))]
        for _, run in groupby(range(len(fields)), lambda number: self._kind_of_filler(number, fields[number], record)):
            numbers = list(run)
            if len(numbers) > 1:
                parts[numbers[0]] = {fields[numbers[0]].name: _joined([fields[number].type for number in numbers])}
                parts[numbers[1] : numbers[-1] + 1] = [{}] * (len(numbers) - 1)
        added: dict[str, Any] = {}
        for number, part in enumerate(parts):
            if number in scope.marks:
                added[scope.marks[number]] = {"value": "here()", "hidden": True}
            added |= part if number else choice | part
        return {name: keys["type"] if list(keys) == ["type"] else keys for name, keys in added.items()}

    def _kind_of_filler(self, number: int, field: CodaField, record: Cursor) -> object:
        """Equal for neighbours that can be one field: hidden labels, quotes and line ends that nothing refers to."""
        assert isinstance(record.type, CodaRecord)
        leaf = field.type
        plain = field.hidden and not (field.available or field.offset or record.type.selector or field in self.failed)
        if not plain or not isinstance(leaf, CodaLeaf) or leaf.tag != "Text" or leaf.bits is None:
            return field
        if (
            field.tests
            or leaf.tests
            or field.name.lower() in self.shared.mentioned
            or _follows_an_offset(record, number)
        ):
            return field
        return leaf_types.fixed_text(leaf) is None

    def _union(self, union: Cursor) -> tuple[dict[str, Any], str]:
        """The fields that choose a member, and the name of the one that holds its number."""
        record, scope = union.type, union.scope
        assert isinstance(record, CodaRecord)
        assert record.selector is not None
        assert scope is not None
        ahead, variant = scope.new_name("ahead"), scope.new_name("variant")
        first = replace(union.child(0), text=ahead)
        # CODA evaluates the choice as if it stood in the first member, so we look ahead at as much of that as it uses.
        chosen = Translator(self, scope, first, first, dead_ends=[])(record.selector).expect("integer")
        added: dict[str, Any] = {}
        if re.search(rf"\b{ahead}\b", chosen.text):
            if not union.on_a_byte:
                raise Untranslatable("a union that may start inside a byte chooses by its own contents")
            if first.used:
                self._head_lengths = self._needed_heads(first.child(max(first.used)), scope, record.selector)
                try:
                    added[ahead] = self._look_ahead(first, scope, max(first.used) + 1, "here()")
                finally:
                    self._head_lengths = {}
            else:
                added[ahead] = self._type(union.child(0), scope).finished() | {"at": "here()", "hidden": True}
        added[variant] = {"value": chosen.text, "hidden": True}
        if not chosen.outcomes() <= set(range(len(record.fields))):
            added |= _guard(scope, "known_variant", f"0 <= {variant} < {len(record.fields)}")
        return added, variant

    def _needed_heads(self, cursor: Cursor, scope: Scope, selector: Expr) -> dict[tuple[int, ...], int]:
        """How many fields a look ahead needs of its last records, if they state a length that is another member's."""
        used = {each.args[1].lower() for each in selector.walk() if each.op == "field"}
        cuts, states_length = {}, False
        while isinstance(record := cursor.type, CodaRecord) and not (record.selector or record.value or record.size):
            if not (numbers := [record.positions[name] for name in used & record.positions.keys()]):
                break
            states_length |= bool(lengths.of_record(self, cursor, scope))
            cuts[tuple(cursor.field_numbers)] = max(numbers) + 1
            cursor = cursor.child(max(numbers))
        return cuts if states_length else {}

    def _field_or_reason(self, cursor: Cursor, variant: str) -> dict[str, Keys]:
        field, record = cursor.as_field, cursor.parent
        assert field is not None
        assert record is not None
        placement: Keys = {"when": f"{variant} == {cursor.number}"} if variant else {}
        guard: dict[str, Keys] | None = None
        self.count_step()
        try:
            if self.refused and cursor.label in self.refused:
                guard = None if field.available or field.offset else {}
                raise Untranslatable(self.refused[cursor.label])
            guard = self._placement(cursor, placement)
            return guard | {field.name: self._field(cursor, placement)}
        except (Untranslatable, RecursionError) as problem:
            self.failed.add(field)
            self.problems.append(f"{cursor.label}: {problem}")
            keys: Keys = {"unreadable": str(problem)}
        # With its room known, the fields after it can still be read.
        room = {} if guard is None else self._skip_keys(cursor, record.scope)
        if guard is None and field.offset and record.parent is None:
            placement["at"] = 0  # it lies elsewhere, and so is in no other field's way
        elif not room and (lost := cursor.located_after()):
            more = len(lost) - _MOST_LISTED
            listed = ", ".join(lost[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
            self.problems.append(f"{cursor.label}: its size is unknown, which also loses {listed}")
        return (guard or {}) | {field.name: keys | room | placement | self._described(cursor) | _hidden(field)}

    def _skip_keys(self, cursor: Cursor, scope: Scope | None) -> Keys:
        """The keys that step over a field which cannot be read, if any can."""
        assert scope is not None
        if (bits := cursor.type.bits) is not None and bits < 2**48:
            return {"type": f"bits(1)[{bits}]"} if bits % 8 else {"size": bits // 8}
        array = cursor.type
        if isinstance(array, CodaArray) and (bits := array.element.bits) and cursor.label not in self.refused:
            with suppress(Untranslatable, RecursionError):
                counts = [Translator(self, scope, cursor, cursor)(each).expect("integer").text for each in array.dims]
                unit, width = ("bits(1)", bits) if bits % 8 else ("uint8", bits // 8)
                return {"type": f"{unit}[{', '.join(counts)}, {width}]"}
        return {}

    def _placement(self, cursor: Cursor, keys: Keys) -> dict[str, Keys]:
        """Enter `when` and `at` in `keys`, and give the fields that have to go before this one."""
        field, record = cursor.as_field, cursor.parent
        assert field is not None
        assert record is not None
        assert record.scope is not None
        assert isinstance(record.type, CodaRecord)
        outside = Translator(self, record.scope, record, record)
        if field.available and not self._is_empty_run(cursor, field.available):
            if record.type.selector:
                raise Untranslatable("a member of a union has a condition of its own")
            keys["when"] = outside(field.available).expect("truth value").text
        if field.offset is None:
            if _follows_an_offset(record, cursor.number):
                before = record.type.fields[cursor.number - 1]
                if before.available or before in self.failed or not before.type.whole_bytes:
                    raise Untranslatable(f"it follows {before.name}, which lies elsewhere and may have no known end")
                name = record.scope.reference(record.scope, before.name)
                keys["at"] = f"offset({name}) + size({name})"
            return {}
        offset = outside(field.offset)
        if record.parent is None:
            keys["at"] = expression_text.in_bytes(offset).text
            return {}
        # CODA leaves gaps out of a record's size, so inside the file an offset can only confirm the order of fields.
        earlier = CodaRecord(fields=record.type.fields[: cursor.number]).bits
        if earlier is not None and offset.constant is not None:
            if earlier != offset.constant:
                raise Untranslatable(f"it is put at bit {offset.constant}, but the fields before it end at {earlier}")
            return {}
        if not cursor.on_a_byte:
            raise Untranslatable("it has an offset, and may start inside a byte")
        target = expression_text.arithmetic(
            "+", outside.mark(record.scope, 0, "record_start"), expression_text.in_bytes(offset)
        )
        guard = _guard(record.scope, f"{field.name}_is_at_its_offset", f"here() == {target.text}")
        return {name: each | keys for name, each in guard.items()}

    def _is_empty_run(self, cursor: Cursor, available: Expr) -> bool:
        """Whether the condition only says that a run of records, which may be empty, is not."""
        if not isinstance(cursor.type, CodaArray) or available != node(">", cursor.type.dims[0], constant(0)):
            return False
        return self.variables.run_of(cursor, cursor.type.dims[0]) is not None

    def _field(self, cursor: Cursor, placement: Keys) -> Keys:
        field = cursor.as_field
        assert field is not None
        assert cursor.parent is not None
        assert cursor.parent.scope is not None
        written = self._type(cursor, cursor.parent.scope)
        written.keys = _in_order(written.keys | placement | _hidden(field))
        if cursor.parent.scope is self.scope:
            written.keys = _in_order(written.keys | self._data_sets.keys(cursor, written.keys, written.counts))
        if "at" in written.keys and "here()" in str(written.finished().get("type")):
            raise Untranslatable("it has an offset, and a size that depends on its own contents")
        return data_sets.shortened(field.name, written.keys, written.counts, self.symbols) or written.finished()

    def _described(self, cursor: Cursor) -> Keys:
        doc = cursor.type.doc
        return leaf_types.unit_keys(cursor, self.shared.corrections) | ({"doc": doc} if doc else {})

    def _type(self, cursor: Cursor, scope: Scope) -> FieldDraft:
        """`scope` is the YAML record in which the field stands."""
        match cursor.type:
            case CodaArray() as array:
                return self._array(cursor, array, scope)
            case CodaRecord() as record:
                return FieldDraft(self._record(cursor, record, scope), [])
            case CodaLeaf() as leaf:
                return self._leaf(cursor, leaf, scope)
        assert isinstance(cursor.type, Unknown)
        raise Untranslatable(cursor.type.reason)

    def _amount(self, cursor: Cursor, scope: Scope, expression: Expr, keys: Keys, bits: bool = False) -> str:
        """A count or a size. Where CODA's own expression leads nowhere, the read fails as it does there."""
        dead_ends: list[str] = []
        value = Translator(self, scope, cursor, cursor, dead_ends=dead_ends, in_sequence=True).or_nothing(expression)
        value = expression_text.in_bytes(value) if bits else value.expect("integer")
        if value.constant is not None and not 0 <= value.constant < 2**31:
            raise Untranslatable(f"{value.constant} cannot be a count or a size")
        if dead_ends:
            rules = keys.setdefault("requires", {})
            message = f"CODA's definition does not cover this file: {dead_ends[0]}"
            rules[f"covered_{len(rules) + 1}"] = {"rule": f"exists({value.text})", "message": message}
        return value.text

    def _leaf(self, cursor: Cursor, leaf: CodaLeaf, scope: Scope) -> FieldDraft:
        keys = self._described(cursor)
        if leaf.tag == "Raw":
            if leaf.size is None:
                raise Untranslatable("a Raw needs a size")
            if leaf.bits is None or not leaf.bits % 8:
                return FieldDraft({"type": "uint8"} | keys, [self._amount(cursor, scope, leaf.size, keys, bits=True)])
            if leaf.bits <= 64:
                return FieldDraft({"type": f"bits({leaf.bits})"} | keys, [])
            return FieldDraft({"type": "bits(1)"} | keys, [str(leaf.bits)])
        if cursor.is_element and cursor.scope is None and leaf.size is None and not leaf.pattern and cursor.parent:
            raise NeedsRecord(cursor.parent.type)  # each has a width of its own
        size = leaf_types.size(leaf) if leaf.ascii or leaf.tag == "Text" else None
        width = self._amount(cursor, scope, size, keys, bits=True) if size else None
        return FieldDraft(leaf_types.translate(leaf, self.symbols, width) | keys, [])

    def _array(self, cursor: Cursor, array: CodaArray, scope: Scope) -> FieldDraft:
        keys: Keys = {}
        end = self.variables.run_of(cursor, array.dims[0]) if len(array.dims) == 1 else None
        counts = ["..."] if end else [self._amount(cursor, scope, count, keys) for count in array.dims]
        if end and end != _AT_FILE_END and isinstance(array.element, CodaLeaf):
            self._wrapped.add(array)  # since `while` is a condition on a record
        try:
            written = self._element(cursor, array, scope)
        except NeedsRecord as need:
            if need.array is not array or array in self._wrapped:
                raise
            self._wrapped.add(array)
            written = self._element(cursor, array, scope)
        if end and end != _AT_FILE_END:
            keys["while"] = self._while(cursor, array.element, scope, end)
        if "requires" in keys and "requires" in written.keys:
            keys["requires"] |= {f"inner_{name}": rule for name, rule in written.keys["requires"].items()}
        return FieldDraft(written.keys | keys | self._described(cursor), counts + written.counts)

    def _while(self, array: Cursor, element: CodaType, outer: Scope, end: Expr) -> str:
        if isinstance(element, CodaArray):
            raise Untranslatable("a run of arrays cannot end at the first that fails a condition")
        record = element if isinstance(element, CodaRecord) else None
        scope = Scope(outer, record.fields if record else [], self.shared.mentioned)
        if record is None:
            scope.marks[0] = f"offset({scope.new_name('items')})"
        elif record.fields and not (record.fields[0].available or record.selector):
            scope.marks[0] = f"offset({spelling(record.fields[0].name)})"
        known = len(scope.marks)
        holds = Translator(self, scope, self.root, Cursor(element, array, scope=scope))(end)
        if len(scope.marks) > known:
            raise Untranslatable("a run of records ends by a condition on the offsets of its fields")
        return expression_text.negation(holds).text

    def _element(self, cursor: Cursor, array: CodaArray, scope: Scope) -> FieldDraft:
        if array not in self._wrapped or isinstance(array.element, CodaRecord):
            return self._type(Cursor(array.element, cursor), scope)
        inner = Scope(scope, [], self.shared.mentioned)
        name = inner.new_name("items")
        written = self._type(Cursor(array.element, cursor, scope=inner), inner)
        described = {key: written.keys[key] for key in ("unit", "doc") if key in written.keys}
        marks = {mark: {"value": "here()", "hidden": True} for mark in inner.marks.values()}
        body = {"value": name, "fields": marks | {name: _in_order(written.finished())}}
        return FieldDraft({"type": self.symbols.type(f"{_name_for(cursor)}_row", body, _owner(cursor))} | described, [])

    def _record(self, cursor: Cursor, record: CodaRecord, outer: Scope) -> Keys:
        if native := _native_complex(record):
            return {"type": native} | self._described(cursor)
        # Times and numbers made of parts are one type for many fields, each with its own description.
        own = self._described(cursor) if record.value else {}
        if self._head_lengths and (count := self._head_lengths.get(tuple(cursor.field_numbers))):
            cursor.scope = Scope(outer, record.fields, self.shared.mentioned)
            return {"fields": self._fields(cursor, record.fields[:count])}
        stated = lengths.of_record(self, cursor, outer)
        standalone = record.standalone and not (stated and any(each.op == "root" for each in stated.walk()))
        if standalone and record in self.shared.translated:
            return {"type": self.shared.translated[record]} | own
        cursor.scope = scope = Scope(outer, record.fields, self.shared.mentioned)
        body, known = {} if record.value else self._described(cursor), len(self.problems)
        untested = len(self.untested)
        inside = Translator(self, scope, cursor, cursor)
        guard, sources = {}, set[int]()
        if (size := record.size or stated) and not self.variables.is_own_size(cursor, size):
            room = expression_text.in_bytes(inside(size))
            body["size"], sources = room.text, cursor.used.copy()
            if room.constant is None and not record.selector:
                # The reader compares a record's size with its fields when it reads one behind a count. This is one.
                guard = _guard(
                    scope, "has_length", expression_text.comparison(">=", room, expression_text.literal(0)).text
                )
        if isinstance(record.value, Expr):
            body["value"] = f'since(0, {inside(record.value).expect("integer", "float").text}, 0, "2000-01-01")'
        elif record.value:
            body["value"] = record.value
        parts = list(self._fields(cursor, record.fields).items())
        after_size = [name for name, _ in parts].index(record.fields[max(sources)].name) + 1 if sources else 0
        body["fields"] = dict(parts[:after_size]) | guard | dict(parts[after_size:])
        if self.tests is not None and (rules := quality.checks(self, cursor, [] if record.value else record.tests)):
            body["checks"] = rules
        if record.value and len(self.problems) > known:
            raise Untranslatable("one of its parts cannot be translated")
        if not (record.name or cursor.is_element or record.value) and scope.depth % _INLINE_DEPTH:
            return body
        name = self.symbols.type(record.name or _name_for(cursor), body, _owner(cursor))
        if record.name and not record.value:
            self.symbols.named.add(name)
        if standalone and (len(self.problems), len(self.untested)) == (known, untested):
            self.shared.translated[record] = name
        return {"type": name} | own


def _name_for(cursor: Cursor) -> str:
    while cursor.as_field is None and cursor.parent:
        cursor = cursor.parent
    return cursor.as_field.name if cursor.as_field else "record"


def _owner(cursor: Cursor) -> str:
    """What tells a type from others of its name: the named type around it, or else its field at the top."""
    outer = cursor.parent
    while outer and not outer.type.name:
        outer = outer.parent
    return outer.type.name if outer else cursor.label.removeprefix("/").partition("/")[0]


def _follows_an_offset(record: Cursor, number: int) -> bool:
    """Whether an earlier field is put elsewhere, so that CODA goes on from there."""
    assert isinstance(record.type, CodaRecord)
    return record.parent is None and record.type.first_with_offset < number


def _guard(scope: Scope, wish: str, condition: str) -> dict[str, Keys]:
    """A field of no size that fails, and with it all after it, unless a condition holds."""
    return {scope.new_name(wish): {"type": f"uint8[0 if {condition} else None]", "hidden": True}}


def _joined(texts: list[CodaType]) -> Keys:
    contents = [leaf_types.fixed_text(text) for text in texts if isinstance(text, CodaLeaf)]
    keys: Keys = {"type": f"text({sum(text.bits or 0 for text in texts) // 8})"}
    if None not in contents:
        keys["fixed"] = b"".join(filter(None, contents)).decode().rstrip("\0 ")
    return keys | {"hidden": True}


def _native_complex(record: CodaRecord) -> str:
    part = record.fields[0].type if record.value == COMPLEX else None
    if not isinstance(part, CodaLeaf) or part.tag != "Float" or part.ascii or fixed(part.size) not in (32, 64):
        return ""
    plain = all(part.xml.find(tag) is None for tag in ("Conversion", "LittleEndian", "Mapping"))
    return f"complex{2 * (part.bits or 0)}" if plain else ""


def _hidden(field: CodaField) -> Keys:
    return {"hidden": True} if field.hidden else {}


def _in_order(keys: Keys) -> Keys:
    """The type first, and what is long last."""
    if "fixed" in keys and keys.get("hidden"):
        keys = {key: value for key, value in keys.items() if key != "doc"}  # it would only repeat the text
    return dict(sorted(keys.items(), key=lambda item: {"type": 0, "doc": 2, "fields": 3}.get(item[0], 1)))
