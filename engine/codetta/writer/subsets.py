"""A smaller file from a file: which records stay, which values change, and what is lost by it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from codetta.checks.checker import examine
from codetta.checks.notes import Note, label_of
from codetta.columns.column import Array, Fault, counting
from codetta.errors import DataError, Mistake, PathError, WriteError, holding_warnings, suggestion
from codetta.language.binder import Binder
from codetta.language.steps import UnknownName, condition
from codetta.language.terms import Name, Term
from codetta.language.tree import Field, Flag
from codetta.product import OpenFile
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.reader.query import Reader
from codetta.writer import encoding, given
from codetta.writer.elements import refuse_unwritable, typed_for, values_in
from codetta.writer.losses import lost_joins
from codetta.writer.mending import Mender
from codetta.writer.patching import Patcher
from codetta.writer.removals import Cuts
from codetta.writer.verifying import same


def subset_of(
    product: OpenFile, where: str | None, keep: list[str] | None, changes: Mapping[str, Any]
) -> tuple[bytes, list[str]]:
    """The bytes of a subset that was read back and checked, and the warnings about it."""
    definition, name = product.definition, product.source.name
    with product.working(where or "/"):
        kept = _kept(product.root, where, keep)
    patcher = Patcher(definition, name, bytearray(product.source.data))
    if not kept and not changes:
        product.source.expect_unchanged()
        return bytes(patcher.content), []
    with holding_warnings(), product.working("/"):
        cuts = Cuts(product.root, kept)
        chosen = {field for path, value in changes.items() for field in _set(product, patcher, path, value)}
        patcher = Patcher(definition, name, cuts.remainder(patcher.content))
        try:
            Mender(patcher, cuts, kept, chosen).mend(product.root)
        except DataError as error:
            raise WriteError(f"the subset cannot be read: {error.reason}", error.path) from None
        content = bytes(patcher.content)
        with OpenFile(product.registry, content, definition.name) as result:
            losses = dict(lost_joins(_arrays(product.root), product.root, patcher.root, kept))
            notes = examine(result)
            detect = definition.test("detect")
            if detect and not Reader(definition, result.source).holds(detect, "") and product.holds(detect, ""):
                losses["/"] = f"it is not recognised as {definition.name}; name that format when you open it"
    # A record keeps its bytes, so one that now breaks a rule has lost another. But what a new value breaks is an error.
    arrays = {field.label for field in _arrays(product.root)}
    excused = {_cause(note) for note in notes if note.rule and _cause(note)[0] in arrays and "[" in note.path}
    if excused and changes:
        with OpenFile(product.registry, subset_of(product, where, keep, {})[0], definition.name) as unchanged:
            excused &= set(map(_cause, examine(unchanged)))
    notes = [note for note in notes if _cause(note) not in excused or _cause(note)[0] not in losses]
    known = set(map(_cause, examine(product))) if notes else set()
    notes = [note for note in notes if _cause(note) not in known]
    for note in notes:
        if note.is_error and note.about != "gap" and _cause(note) not in excused:  # a gap may have come to the end
            raise WriteError(note.finding("").message, note.path)
    return content, [*losses.values(), *(f"{note.path}: {note.message}" for note in notes)]


def _arrays(root: Batch) -> list[Field]:
    """The arrays of records at the top whose length the file decides, but for a directory."""
    stored = [field for field in root.record.fields if not field.computed and not field.over and not field.directory]
    return [field for field in stored if field.record and field.fixed_shape[:1] == (0,)]


def _kept(root: Batch, where: str | None, keep: list[str] | None) -> dict[Field, Array]:
    """For each array that loses records, which of them stay."""
    arrays = named = _arrays(root)
    for field in root.record.fields:
        if field.file and layout.holders(root, field)[0].size:
            refuse_unwritable(field, field.label)
    if keep is not None:
        for name in keep:
            if root.record.find(name.strip("/")) not in arrays:
                near = suggestion(name, [field.name for field in arrays])
                raise PathError(f"there is no array of records named {name!r} at the top of the file.{near}")
        named = [field for field in arrays if field in [root.record.find(name.strip("/")) for name in keep]]
    tests, kept = {} if where is None else _tests(named, where), {}
    for field in arrays:
        if (field in named and field not in tests) or not layout.holders(root, field)[0].size:
            continue
        records = evaluate.column(Name(field), root).batch
        stays = np.zeros(records.size, bool)
        if field in tests:
            stays = np.logical_and(*values_in(tests[field], records, counting(records.size)))
        if not stays.all():
            refuse_unwritable(field, field.label)
            if len(field.counts) > 1 or field.stride:
                raise WriteError("only records that follow each other on one axis can be filtered", field.label)
            kept[field] = stays
    return kept


def _tests(arrays: list[Field], where: str) -> dict[Field, Term]:
    """The condition for each array whose records have the names that it uses."""
    tests, unknown = {}, Mistake("it is about no array of records at the top of the file")
    for field in arrays:
        assert field.record
        try:
            test = condition(Binder(field.record).text(where))
        except UnknownName as mistake:
            unknown = mistake
            continue
        if test.level == field.record.depth:
            test.kind.expect("b", 0)
            tests[field] = test
    if not tests:
        raise unknown
    return tests


def _set(product: OpenFile, patcher: Patcher, path: str, value: Any) -> set[Field]:
    """One value for all that a path gives. Numbers may come as text, and None is the fill value."""
    term = product.term(path)
    field, row = term.kind.field, counting(1)
    if term.kind.record:
        raise WriteError("a record cannot be set; name one of its fields", path)
    if isinstance(field, Flag):
        raise WriteError("a flag cannot be set alone; set the number that holds it", path)
    if isinstance(value, str) and term.kind.dtype.kind not in "UM":
        for parse in (int, float, lambda text: int(text, 16 if "x" in text else 10), {"null": None}.__getitem__):
            with suppress(ValueError, KeyError):
                value = parse(value)
                break
    try:
        found, held = given.singles([value])
        found = typed_for(field, found) if field and field.leaf else encoding.typed(found, term.kind.dtype, {})
    except Fault as fault:
        raise WriteError(fault.reason, path) from None
    if not evaluate.column(term, patcher.root).data.size:
        raise WriteError("the file has nothing there", path)
    changed = patcher.solve(
        term, patcher.root, row, found if held[0] else np.ma.MaskedArray(np.zeros(1, term.kind.dtype), True)
    )
    if changed and not (field and field.leaf):
        now, known = values_in(term, patcher.root, row)
        changed = changed if held[0] and same(now[known], found, 1e-6).all() else set()
    if not changed:
        raise WriteError("it is absent, or no one stored field can be changed to give it that value", path)
    return changed


def _cause(note: Note) -> tuple[str, str]:
    """The field of the file in which it was found, and what is wrong there."""
    return "/".join(label_of(note.path).split("/")[:2]), note.cause
