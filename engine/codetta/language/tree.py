"""The type tree: a `Definition` holds a `Record`, which holds `Field`s, which hold leaves or records.

A named type becomes a new subtree wherever it is used, because its names are sought outward from there.
Nodes are built on first use and never change afterwards.
"""

from __future__ import annotations

import ast
import copy
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import takewhile
from typing import Any, Literal, NamedTuple

from codetta.caching import Cache, Recent, cached
from codetta.documents.compose import fields_of
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, Mistake
from codetta.language import cases
from codetta.language.binder import Binder
from codetta.language.keys import FIELD, PLACE_KEYS, ROOM_KEYS, SPECIAL_KEYS
from codetta.language.kinds import FLOAT, INT, NUMBERS, Dim, Kind, fixed
from codetta.language.lazy import lazy
from codetta.language.leaves import Decision, Endian, Leaf, byte_order, leaf_of
from codetta.language.navigation import is_stored
from codetta.language.operators import logic
from codetta.language.resolve import Resolved, Resolver, is_record
from codetta.language.rules import Rule, bind_key, bind_rules, single, written_at
from codetta.language.steps import MAX_RANK, call, condition, presented
from codetta.language.syntax import is_rest
from codetta.language.terms import Call, Choice, Constant, Mode, Name, Shared, Term
from codetta.limits import Limits

MAX_BITS = 2**60  # no count, size or offset may pass this, so that sums of a few cannot overflow
COMPRESSIONS = ("zlib", "gzip", "deflate", "bzip2", "xz", "none")
# How a field's bytes are found. "sequence" is after the field before, or in an overlay perhaps at an element of it, and
# "at" is an offset in the file or its companion. "next_lines" is a table that takes the lines after the field before.
Placement = Literal["computed", "sequence", "next_lines", "lines", "at", "over", "from"]
Answers = dict[object, Any]  # by the name of a `Question` or `Decision`
_OPEN_TYPE = re.compile(r"bits\((?!\d+[,)])|[\[,] *\*")


class Question(NamedTuple):
    """What a file may state of a field: its rank, its unit or the names of its axes."""

    name: tuple[str, str]  # the field's label, and "rank" or the key
    term: Term


class Definition:
    """One format, with its base, imports, changes and amendments merged."""

    def __init__(
        self,
        name: str,
        spec: Spec,
        limits: Limits,
        lineage: tuple[str, ...] = (),
        settled: Answers | None = None,
    ) -> None:
        self.name, self.spec, self.limits = name, spec, limits
        self.settled = settled or {}  # what a file has stated for all its contents
        self.lineage = lineage or (name,)  # the ids from its first base to itself
        self.types, self.functions = spec.section("types"), spec.section("functions")
        self.resolver = Resolver(name, self.types, limits)
        self.doc: str = spec.get("doc", "").strip()
        self.field_count = 0  # so far; a few types that each use the next twice can make billions
        self.root = Record(self, None, "", spec.only(["fields", "checks", "endian"]))
        self.cache: Cache = {}
        self.paths: Recent[tuple[str, Mode], Term] = Recent(2000)
        self._terms: dict[tuple[int, str], tuple[Term, Spec]] = {}

    @cached_property
    def may_vary(self) -> bool:
        """Whether a file may have a say in the types. The YAML tells, so that most need not build their whole tree."""
        waiting, types = [self.spec], []
        for each in waiting:
            if isinstance(each, str):
                types.append(each)
            elif each.keys() & {"switch", "unit_from", "dims_from"} or each.get("endian", "big") not in (
                "big",
                "little",
            ):
                return True
            else:
                types.append(each.get("type") or "")
                waiting += [change for _, change, _ in each.get("later", ())]
                for section in ("fields", "types"):
                    waiting += (each.get(section) or {}).values()
        return bool(_OPEN_TYPE.search(" ".join(types)))

    def term(self, spec: Spec, key: str) -> Term:
        """An expression about the whole file, such as `detect`."""
        if (id(spec), key) not in self._terms:  # the reference keeps its id from being reused
            self._terms[id(spec), key] = bind_key(spec, key, Binder(self.root), key), spec
        return self._terms[id(spec), key][0]

    @cached
    def test(self, key: str) -> Term | None:
        """The condition `detect` or `family`."""
        if key not in self.spec:
            return None
        with written_at(self.spec, key, key):
            return single(condition(self.term(self.spec, key)), "b")


class Record:
    """A record type where it is used."""

    def __init__(
        self, definition: Definition, field: Field | None, name: str, spec: Spec, own: Answers | None = None
    ) -> None:
        self.definition, self.field, self.name, self.spec = definition, field, name, spec
        self.parent = field.owner if field else None
        around = self.parent.settled if self.parent else definition.settled
        self.settled: Answers = around | own if own else around
        self.is_switch = "switch" in spec  # its fields are the cases
        # Whether the type tree has it only because a file asked for it.
        self.is_extra: bool = bool(own or (field and (field.owner.is_extra or field.recursion)))
        self.depth: int = self.parent.depth + 1 if self.parent else 0
        self.endian: Endian = field.endian if field else byte_order(spec, "/", lambda: Binder(self), definition.settled)
        self.cache: Cache = {}
        self.calls: dict[object, Term] = {}  # of the definition's functions, bound in this record
        if self.depth > definition.limits.nesting:
            definition.limits.enforce("nesting", self.depth, f"{definition.name}: the record {self.label}")

    @property
    def label(self) -> str:
        return self.field.label if self.field else "the file"

    def error(self, key: str, reason: str) -> DefinitionError:
        return self.spec.error(key, reason)

    def outward(self) -> Iterator[Record]:
        record: Record | None = self
        while record:
            yield record
            record = record.parent

    @lazy
    def fields(self) -> list[Field]:
        written = fields_of(self.spec)
        if "lengths" in self.spec and not all({"at", "value"} & written.entry(name).keys() for name in written):
            written = self._with_room(written)
        self.definition.field_count += 0 if self.is_extra else len(written)
        self.definition.limits.enforce("definition_fields", self.definition.field_count, self.definition.name)
        return [Field(self, name, written.entry(name), index) for index, name in enumerate(written)]

    def _with_room(self, written: Spec) -> Spec:
        from codetta.documents.insertions import Member, with_room

        if self.field is None or self.field.over is None:
            return written
        plain = Record(self.definition, self.field, self.name, self.spec.without("lengths"))
        members = [Member(field.name, field.spec, field.elements_formula) for field in plain.fields]
        lengths = [field.name for field in map(plain.find, self.spec["lengths"]) if field and field.computed]
        return with_room(written, members, lengths, self.field.over.name, self.definition.spec.get("history", ()))

    @lazy
    def _names(self) -> dict[str, Field]:
        aliases = {alias.lower(): field for field in self.fields for alias in field.aliases}
        return aliases | {field.name.lower(): field for field in self.fields}

    def find(self, name: str) -> Field | None:
        return self._names.get(name.lower())

    def renamed(self, name: str) -> Field | None:
        """The field that had this name. Expressions follow it, since a later release may add one that uses the name."""
        return next((field for field in self.fields if name.lower() in field.written.get("formerly", ())), None)

    def cases_with(self, name: str) -> list[Field]:
        """If it is a `switch`, the cases that have a field of this name."""
        fields = self.fields if self.is_switch and not self.find(name) else ()
        return [case for case in fields if case.record and not case.is_array and case.record.find(name)]

    @lazy
    def case_conditions(self) -> dict[str, Term]:
        switch = bind_key(self.spec, "switch", Binder(self), self.label, "biuU")
        with written_at(self.spec, "cases", self.label):
            return cases.conditions(switch, self.spec)

    @lazy
    def questions(self) -> list[Question | Decision]:
        """What a single such record may state of its fields, and has not."""
        found: list[Question | Decision] = []
        for field in self.fields if self.definition.may_vary else ():
            with suppress(DefinitionError):  # it is raised when that field is read
                found += field.questions
                found += field.leaf.decisions() if field.leaf and field.leaf.mixed else []
        return found

    @property
    def visible_names(self) -> list[str]:
        return sorted(name for name, field in self._names.items() if not field.hidden)

    @lazy
    def listed(self) -> list[Field]:
        """What reading the record gives: its laid-out fields, or the computed ones if it has no others."""
        shown = [field for field in self.fields if not field.hidden and "unreadable" not in field.spec]
        return [field for field in shown if field.spec.get("listed") or not (field.computed or field.over)] or shown

    @lazy
    def size(self) -> Term | None:
        """The declared size in bytes."""
        return self._bind("size")

    @lazy
    def pad(self) -> Term | None:
        """Each record is followed by padding up to a multiple of this many bytes."""
        return _multiple(self, "pad")

    @lazy
    def unpacked_depth(self) -> int:
        """The depth of the record from which on bytes come from `compression` or `from`, and not from the file."""
        if self.field is None:
            return 0
        return self.depth if (self.field.over or self.field).packed else self.field.owner.unpacked_depth

    @lazy
    def value(self) -> Term | None:
        """What the record stands for, such as a time made of days and seconds."""
        term = self._bind("value")
        return Shared(term) if isinstance(term, Call | Choice) else term  # kept, as a computed field is

    def _bind(self, key: str) -> Term | None:
        return bind_key(self.spec, key, Binder(self), self.label, FIELD[key].gives) if key in self.spec else None

    def is_plain_but(self, *keys: str) -> bool:
        return SPECIAL_KEYS.intersection(self.spec).issubset(keys)

    @lazy
    def checks(self) -> list[Rule]:
        return bind_rules(self.spec.section("checks"), Binder(self), self.label)

    @lazy
    def sequence(self) -> list[Field]:
        """The fields that take room, in the order in which they are stored."""
        return [field for field in self.fields if field.in_sequence]

    @lazy
    def fields_bits(self) -> int | None:
        """The room that the fields take, if the definition fixes it."""
        bits = 0
        for field in self.fields:  # those after the first that varies need not be resolved
            if field.in_sequence:
                start = _rounded_up(bits, field.align) if "align" in field.spec else bits
                if start is None or field.bits is None or "at" in field.spec:
                    return None
                bits = start + field.bits
        return self._fits(bits)

    @lazy
    def bits(self) -> int | None:
        """The room that the record takes, if the definition fixes it."""
        if "size" not in self.spec:
            return _rounded_up(self.fields_bits, self.pad)
        return _rounded_up(self._fits(8 * self.size.value), self.pad) if isinstance(self.size, Constant) else None

    @lazy
    def least_bits(self) -> int:
        """The least room that a sound record takes."""
        if self.bits is not None:
            return self.bits
        return 8 if "size" in self.spec else sum(field.bits or 0 for field in self.sequence)

    def _fits(self, bits: int) -> int:
        if not 0 <= bits <= MAX_BITS:
            raise self.error("size", f"{self.label}: {bits // 8} bytes cannot be a size")
        return bits


def _expression(key: str) -> lazy[Term | None]:
    return lazy(lambda field: field._bind(key))


class Field:
    """A stored field, an overlay, a computed field, or a named flag of another field.

    An attribute that is named after a key gives that key's value, bound if it is an expression, or None.
    """

    at, size, stride, while_ = map(_expression, ("at", "size", "stride", "while"))

    def __init__(self, owner: Record, name: str, written: Spec, index: int) -> None:
        self.owner, self.name, self.written, self.index = owner, name, written, index
        self.label: str = f"{owner.field.label if owner.field else ''}/{name}"
        self.aliases: list[str] = written.get("aliases", [])
        self.cache: Cache = {}

    def error(self, key: str, reason: str) -> DefinitionError:
        return self.written.error(key, reason)

    @lazy
    def resolved(self) -> Resolved:
        with written_at(self.written, "type", self.label):
            rank = self.owner.settled.get((self.label, "rank"))
            return self.owner.definition.resolver.resolved(self.name, self.label, self.written, rank)

    @lazy
    def spec(self) -> Spec:
        """Its attributes, with those it takes from named types and from the file."""
        spec = self.resolved.spec
        for key in ("unit", "dims") if self.owner.settled else ():
            if (stated := self.owner.settled.get((self.label, f"{key}_from"))) is not None:
                spec = spec.without(f"{key}_from").merged(Spec.of(spec.place, **{key: stated}))
        return spec

    @lazy
    def questions(self) -> list[Question]:
        terms = {key: term for key in ("unit_from", "dims_from") if (term := self.expression(key))}
        with written_at(self.spec, "dims_from", self.label):
            if "dims_from" in terms:
                terms["dims_from"].kind.expect("U", 1)
        with written_at(self.spec, "type", self.label):
            if len(starred := [count for count in self.resolved.counts if isinstance(count, ast.Starred)]) > 1:
                raise Mistake("only one of the counts can be an array of lengths; join them with concat()")
            if starred:
                terms["rank"] = self._binder().value(starred[0].value)
        return [Question((self.label, key), term) for key, term in terms.items()]

    @lazy
    def when(self) -> Term | None:
        if (own := self.written.get("cases of")) is None:
            return self._bind("when")
        return logic(True, [self.owner.case_conditions[case] for case in own])

    @property
    def doc(self) -> str:
        return self.text("doc")

    @property
    def unit(self) -> str:
        return str(self.spec.get("unit", ""))

    @property
    def hidden(self) -> bool:
        return bool(self.spec.get("hidden"))

    @property
    def file(self) -> str | None:
        return self.spec.get("file")

    @property
    def unreadable(self) -> str | None:
        return self.spec.get("unreadable")

    @lazy
    def exact(self) -> bool:
        return bool(self.spec.get("exact"))

    @property
    def directory(self) -> bool:
        return bool(self.spec.get("directory"))

    @property
    def fixed(self) -> float | str | None:
        return self.spec.get("fixed")

    @property
    def is_table(self) -> bool:
        return "table" in self.spec

    @lazy
    def is_plain(self) -> bool:
        """Whether it has only keys that all shortcuts honour. A shortcut stands back from any other field."""
        return SPECIAL_KEYS.isdisjoint(self.spec)

    def is_plain_but(self, *keys: str) -> bool:
        """For a shortcut that honours these keys too."""
        return SPECIAL_KEYS.intersection(self.spec).issubset(keys)

    def text(self, key: str) -> str:
        """The value of a key as it is written, on one line."""
        return " ".join(str(self.spec.get(key, "")).split())

    @cached
    def expression(self, key: str) -> Term | None:
        """The expression under a key that has no attribute of its own, bound as its row says."""
        return self._bind(key)

    @property
    def discovered(self) -> bool:
        """Whether a file named it, through `discover`."""
        return "discovered" in self.written

    @lazy
    def computed(self) -> bool:
        plainly = "value" in self.written and not is_record(self.written)  # known without resolving its type
        return plainly or "value" in self.spec

    @lazy
    def optional(self) -> bool:
        if self.is_plain:
            return False
        if "when" in self.spec or "file" in self.spec or (self.over and self.over.optional):
            return True
        return "from" in self.spec and self.from_ is not None and self.from_.kind.absent

    @lazy
    def is_array(self) -> bool:
        return bool(self.resolved.counts)

    @lazy
    def endian(self) -> Endian:
        if "endian" in self.spec:  # on a record, an expression sees that record's fields
            settled = self.owner.settled
            return byte_order(self.spec, self.label, lambda: Binder(self.record or self.owner, self), settled)
        viewed = self.over
        return viewed.endian if viewed and (viewed.leaf or isinstance(viewed.endian, str)) else self.owner.endian

    @lazy
    def record(self) -> Record | None:
        spec, name = self.resolved.record, self.resolved.name
        if self.recursion:
            between = takewhile(lambda outer: outer.name != name, self.owner.outward())
            if not any(field and field._may_be_empty for field in (self, *(outer.field for outer in between))):
                reason = f"the type {name} contains itself without end; give it a `when`, or a count from the file"
                raise self.error("type", f"{self.label}: a cycle: {reason}")
        return None if spec is None else Record(self.owner.definition, self, name, spec)

    @property
    def _may_be_empty(self) -> bool:
        counts = self.resolved.counts
        return "when" in self.spec or any(is_rest(count) or not isinstance(count, ast.Constant) for count in counts)

    @lazy
    def recursion(self) -> int:
        """How many of the records around it have its own type."""
        name = self.resolved.name
        return sum(outer.name == name for outer in self.owner.outward()) if name else 0

    @property
    def inner(self) -> Record | None:
        """Its record, for those who go through a whole type tree: None where that would never end."""
        return None if self.recursion else self.record

    @lazy
    def leaf(self) -> Leaf | None:
        if self.resolved.leaf is None or self.computed:
            return None
        with written_at(self.spec, "type", self.label):
            return leaf_of(self.resolved, self.endian, self._binder())

    @lazy
    def counts(self) -> list[Term | None]:
        """The length of each axis. None runs to the end of the container."""
        with written_at(self.spec, "type", self.label):
            nodes = self.resolved.counts
            if any(map(is_rest, nodes[1:])) or len(nodes) > MAX_RANK:
                raise Mistake(f"only the first axis can be `...`, and there can be {MAX_RANK} axes at most")
            counts = [None if is_rest(node) else single(self._binder().count(node), "iu") for node in nodes]
            if any(isinstance(count, Constant) and not 0 <= count.value < 2**48 for count in counts):
                raise Mistake("a count cannot be negative, or as large as that")
            return counts

    @lazy
    def first_count(self) -> Term | None:
        """The length of the axis that `stride` steps along, also while its rank is open."""
        if not isinstance(first := self.resolved.counts[0], ast.Starred):
            return self.counts[0]
        return call("default", self._binder().value(ast.Subscript(first.value, ast.Constant(0))), Constant(1))

    @lazy
    def next(self) -> Term | None:
        if "next" in self.spec and "at" not in self.spec:
            raise self.spec.error("next", f"{self.label}: a chain needs `at` for its first record, if only `here()`")
        return self._bind("next")

    @lazy
    def recover(self) -> Term | None:
        if not self.spec.get("recover"):
            return None
        if "next" in self.spec or "while" in self.spec:
            raise self.spec.error("recover", f"{self.label}: `recover` cannot stand beside `next` or `while`")
        return self._bind("recover")

    @lazy
    def back_to_back(self) -> bool:
        """Whether nothing but their `size` says where its records start, as the shortcuts that follow sizes assume."""
        is_plain = self.is_plain_but(*PLACE_KEYS, "when", "recover")
        return is_plain and self.record is not None and self.record.is_plain_but("size")

    @lazy
    def scattered(self) -> bool:
        """Whether a record of this array need not start where the one before ends."""
        return self.next is not None or self.recover is not None

    @lazy
    def pad(self) -> Term | None:
        return _multiple(self, "pad")

    @lazy
    def align(self) -> Term | None:
        return _multiple(self, "align")

    @lazy
    def packed(self) -> bool:
        """Whether its contents have to be decompressed or joined before they are read."""
        return "compression" in self.spec or "from" in self.spec

    @lazy
    def compression(self) -> Term | None:
        """The name of the method."""
        if (written := self.spec.get("compression")) in COMPRESSIONS:
            return Constant(written)
        if written and written.isidentifier() and not any(record.find(written) for record in self.owner.outward()):
            reason = f"`compression` is one of {', '.join(COMPRESSIONS)}, or an expression for one, not {written!r}"
            raise self.spec.error("compression", f"{self.label}: {reason}")
        return self._bind("compression")

    @lazy
    def from_(self) -> Term | None:
        term = self._bind("from")
        if term and not is_stored(term) and (term.kind.dtype != NUMBERS["uint8"] or not term.kind.dims):
            reason = f"`from` needs a stored field or an array of uint8, found {term.kind.phrase}"
            raise self.spec.error("from", f"{self.label}: {reason}")
        return term

    @lazy
    def value(self) -> Term | None:
        term = self._bind("value")
        if term is None or self.resolved.leaf is None:
            return term
        with written_at(self.spec, "type", self.label):
            if self.resolved.leaf.name not in NUMBERS or self.is_array:
                raise Mistake("the `type` of a computed field is a number type without counts; or leave it out")
            return call("cast", term, type=NUMBERS[self.resolved.leaf.name])

    @lazy
    def requires(self) -> list[Rule]:
        return bind_rules(self.spec.section("requires"), self._binder(), self.label)

    @lazy
    def guarded(self) -> bool:
        """Whether anything may forbid reading it."""
        return "requires" in self.spec or "unreadable" in self.spec

    @lazy
    def over(self) -> Field | None:
        """The field whose elements this overlay views."""
        if "over" not in self.spec:
            return None
        target = self.owner.find(self.spec["over"])
        if target is None or target.index >= self.index or target.computed:
            reason = f"`over` names an earlier stored field, and {self.spec['over']!r} is none"
            raise self.spec.error("over", f"{self.label}: {reason}")
        if "stride" in target.spec or (target.element_bits is None and (target.leaf is None or target.in_table)):
            reason = (
                f"`over` needs numbers, text or records of one size side by side, and {target.name} has none of these"
            )
            raise self.spec.error("over", f"{self.label}: {reason}")
        return target

    @lazy
    def in_table(self) -> bool:
        return "table" in self.spec or bool(self.owner.field and self.owner.field.in_table)

    @property
    def is_cell(self) -> bool:
        """Whether it is in a row of a table."""
        return bool(self.owner.field and self.owner.field.in_table)

    @property
    def has_offset(self) -> bool:
        """Whether it lies among the bytes that its record's expressions see."""
        if viewed := self.over:
            return viewed.has_offset and not (viewed.packed or viewed.in_table)
        outer = self.owner.field  # in unpacked contents, offsets count from their start
        return "from" not in self.spec and (outer is None or outer.has_offset or (outer.over or outer).packed)

    @lazy
    def follows(self) -> bool:
        """Whether it is a table that takes the next lines of the file."""
        return "table" in self.spec and self.spec["table"].get("start") == "next"

    @lazy
    def unit_bits(self) -> int | None:
        """What `at` counts in, if the field lies in an overlay."""
        if not (viewed := self.owner.field and self.owner.field.over):
            return None
        if viewed.element_bits is None and "at" in self.spec:
            reason = f"`at` counts elements of {viewed.name}, whose size the file decides; put a hidden field before it"
            raise self.spec.error("at", f"{self.label}: {reason}")
        return 8 if viewed.element_bits is None else viewed.element_bits

    @property
    def elements_formula(self) -> str | None:
        """How many elements an entry of an overlay takes where it is there, if its counts alone tell."""
        if self.computed or not self.is_plain_but("at", "when", "unreadable") or self.element_bits is None:
            return None
        counts, unit = self.resolved.counts, self.unit_bits
        bits = math.prod((n.value for n in counts if isinstance(n, ast.Constant) and type(n.value) is int), start=1)
        if not unit or bits * self.element_bits % unit or any(map(is_rest, counts)):
            return None
        factor, named = bits * self.element_bits // unit, [n for n in counts if not isinstance(n, ast.Constant)]
        texts = [n.id if isinstance(n, ast.Name) else f"({ast.unparse(n)})" for n in named]
        return " * ".join([str(factor)] * (factor != 1 or not texts) + texts)

    @lazy
    def placement(self) -> Placement:
        if self.computed:
            return "computed"
        spec = self.spec
        if "over" in spec or "from" in spec:
            return "over" if "over" in spec else "from"
        if "table" in spec:
            return "next_lines" if self.follows and "file" not in spec else "lines"
        return "at" if "file" in spec or ("at" in spec and self.unit_bits is None) else "sequence"

    @lazy
    def in_sequence(self) -> bool:
        """Whether the next field starts where this one ends."""
        return not self.computed and (self.is_plain or self.placement in ("sequence", "next_lines"))

    @lazy
    def anchor(self) -> tuple[Field | None, int]:
        """The last earlier field whose end the file decides, and the bits between that end and this field."""
        gap = 0
        for field in reversed(self.owner.fields[: self.index]):
            if field.in_sequence:
                if (step := field.step_bits) is None:
                    return field, gap
                gap = self.owner._fits(gap + step)
                if "anchor" in vars(field):  # or a record's fields would take quadratic time
                    return field.anchor[0], self.owner._fits(field.anchor[1] + gap)
        return None, gap

    @lazy
    def element_bits(self) -> int | None:
        return self.record.bits if self.record else self.leaf.bits if self.leaf else None

    @lazy
    def bits(self) -> int | None:
        """The room that the field takes, if the definition fixes it."""
        if self.is_plain and not self.is_array:  # most are, and need none of the other attributes worked out
            return self.element_bits
        if self.follows or not ROOM_KEYS.isdisjoint(self.spec):
            return None
        if "size" in self.spec:
            size = self.size
            return _rounded_up(self.owner._fits(8 * size.value), self.pad) if isinstance(size, Constant) else None
        if not all(isinstance(count, Constant) for count in self.counts) or self.element_bits is None or self.packed:
            return None
        return _rounded_up(self.owner._fits(math.prod(self.fixed_shape) * self.element_bits), self.pad)

    @property
    def step_bits(self) -> int | None:
        """How far a field of the sequence moves those after it, if the definition fixes that."""
        return None if "at" in self.spec or "align" in self.spec or "pad" in self.spec else self.bits

    @lazy
    def fixed_shape(self) -> tuple[int, ...]:
        """Its counts, with 0 for one that the file decides."""
        return tuple(count.value if isinstance(count, Constant) else 0 for count in self.counts)

    @lazy
    def kind(self) -> Kind[Record, Field]:
        if self.value is not None:
            kind = self.value.kind
        elif self.record:
            kind = Kind(INT, self._stored_dims(), record=self.record, fan=self.record.depth)
        elif self.leaf is None:
            kind = Kind(INT)  # an unreadable field, of which nothing is known
        else:
            dtype = FLOAT if self.leaf.scaled else self.leaf.dtype
            kind = Kind(dtype, self._stored_dims(), self.leaf.holes, self.leaf.mixed, chosen=self.leaf.chooses_type())
        names = self.spec.get("dims", [dim.name for dim in kind.dims])
        if isinstance(names, tuple) and len(names) != len(kind.dims):  # the file's, which need not fit
            names = [dim.name for dim in kind.dims]
        if len(names) != len(kind.dims):
            raise self.spec.error("dims", f"{self.label} has {len(kind.dims)} axes, but `dims` names {len(names)}")
        dims = tuple(dim._replace(name=name) for dim, name in zip(kind.dims, names, strict=True))
        return kind._replace(dims=dims, absent=kind.absent or self.optional, field=self)

    @lazy
    def term(self) -> Term:
        """The field as a query gives it."""
        return presented(Name(self))

    @lazy
    def shape_term(self) -> Name:
        return Name(self, "shape")

    def _stored_dims(self) -> tuple[Dim, ...]:
        dims = []
        for node, count in zip(self.resolved.counts, self.counts, strict=True):
            if isinstance(count, Constant):
                dims.append(fixed(count.value))
            else:
                name = count.field.name if isinstance(count, Name) and isinstance(node, ast.Name) else ""
                dims.append(Dim(None, name, count.level if count else self.owner.depth))
        return tuple([dims[axis] for axis in self.resolved.axes] or dims)

    @lazy
    def enum(self) -> dict[int, str]:
        try:
            return {int(code, 16 if "x" in code else 10): name for code, name in self.spec.section("enum").items()}
        except ValueError:
            raise self.spec.error("enum", f"{self.label}: `enum` maps whole numbers to names, as `0: off`") from None

    @lazy
    def flags(self) -> dict[str, Flag]:
        flags = self.spec.section("flags")
        return {name.lower(): Flag(self, name, flags.entry(name, "bit")) for name in flags}

    @lazy
    def elements(self) -> list[Field]:
        """For each of its `element_units`, the same field with that unit."""
        found = []
        for unit in self.spec.get("element_units", ()):
            found.append(element := copy.copy(self))
            element.cache = {}
            element.__dict__["spec"] = self.spec.without("element_units").merged(Spec.of(self.spec.place, unit=unit))
        return found

    @lazy
    def flags_of(self) -> Field | None:
        """The field beside it whose named flags also answer under this one's name."""
        if "flags_of" not in self.spec:
            return None
        word = self.owner.find(self.spec["flags_of"])
        if word is None or not word.flags or self.record or word.record:
            reason = "`flags_of` leads from one integer to another beside it that has `flags`"
            raise self.spec.error("flags_of", f"{self.label}: {reason}")
        return word

    def _binder(self) -> Binder:
        return Binder(self.owner, self)

    def _bind(self, key: str) -> Term | None:
        if key not in self.spec:
            return None
        row, binder = FIELD[key], self._binder()
        if row.scope == "elements":
            if self.record is None or self.counts != [None]:
                reason = f"`{key}` needs an array of records that is written as `record[...]`"
                raise self.spec.error(key, f"{self.label}: {reason}")
            binder = Binder(self.record)
        return bind_key(self.spec, key, binder, self.label, row.gives)


def _multiple(node: Record | Field, key: str) -> Term | None:
    term = node._bind(key)
    if isinstance(term, Constant) and not 0 < term.value < 2**32:
        raise node.spec.error(key, f"{node.label}: `{key}` is a number of bytes from 1 up, not {term.value}")
    return term


def _rounded_up(bits: int | None, multiple: Term | None) -> int | None:
    """None unless the definition fixes the result."""
    if bits is None or multiple is None:
        return bits
    return bits + -bits % (8 * multiple.value) if isinstance(multiple, Constant) else None


class Flag(Field):
    """A named bit, or run of bits, of an integer field."""

    def __init__(self, word: Field, name: str, written: Spec) -> None:
        super().__init__(word.owner, name, written, word.index)
        self.word = word
        self.__dict__.update(spec=written, computed=True)
        self.label = f"{word.label}/{name}"
        self.bit_range: tuple[int, int] = written["bit"], written.get("count", 1)
