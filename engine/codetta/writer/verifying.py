"""Reads a new file with the reader, and compares it with what was meant."""

import numpy as np

from codetta.columns import strings
from codetta.columns.column import Array, Column, Fault, counting
from codetta.errors import WriteError
from codetta.language.terms import Name, Term
from codetta.language.tree import Field
from codetta.reader import decode, evaluate, layout
from codetta.reader.batch import Batch
from codetta.writer import encoding, given
from codetta.writer.drafts import Draft, Slot
from codetta.writer.elements import Elements, values_in
from codetta.writer.given import Given

_OTHERWISE = "other values that are given contradict it"


def verify(draft: Draft, batch: Batch) -> None:
    """`batch` has the same records as the draft, as the reader finds them."""
    for field, slot in draft.slots.items():
        if slot.given is None and not field.in_sequence and not slot.present.any():
            continue
        holders = _holders(slot, batch)
        if not holders.size:
            continue
        extent, elements = layout.contents(holders, field), slot.elements
        for count, meant in zip(extent.counts, elements.counts, strict=True):
            if len(bad := np.flatnonzero(count != meant[slot.rows])):
                reason = f"it has {meant[slot.rows][bad[0]]} elements, but would be read with {count[bad[0]]}"
                reason += "".join(
                    f": each must meet `{field.text(key)}`" for key in ("while", "recover") if key in field.spec
                )
                raise WriteError(reason, holders.path(bad[0], field))
        if not len(elements.rows):
            continue
        rows, positions = slot.rows.searchsorted(elements.rows), elements.positions if field.counts else None
        if field.record:
            verify(slot.inner, extent.elements(rows, positions, *extent.locate(rows, positions)))
            continue
        for leaf, own, encoded in slot.parts:
            if field.leaf and field.leaf.mixed:  # no one array holds the values of all its variants
                starts, ends = extent.locate(rows, positions)
                found = decode.converted(leaf, decode.elements(extent.source, leaf, starts[own], ends[own]))
            else:
                found = picked(evaluate.column(Name(field), batch), elements.only(own))
            is_meant = ~np.broadcast_to(slot.blank, slot.masked.shape)[own]
            with elements.only(own).naming_faults():
                compare(found, encoded.expected, slot.masked[own], is_meant)
        if formula := field.expression("formula"):
            _verify_formula(slot, batch, formula)
    for computed, values in draft.computed.items():
        _verify_computed(computed, values, batch)


def compare(found: Column, meant: Array, masked: Array, rows: Array) -> None:
    """Raise a `Fault` for the first of these rows that would not be read as it is meant."""
    mask = np.zeros(len(meant), bool) if (mask := found.mask()) is None else mask
    is_nan = meant != meant
    encoding.refuse(mask & ~masked & ~is_nan & rows, meant, "is stored as the fill value, and would be read as masked")
    if len(bad := np.flatnonzero(rows & ((masked & ~mask) | (~mask & ~same(found.data, meant, 1e-12))))):
        value = "masked" if masked[bad[0]] else encoding.shown(meant[bad[0]])
        raise Fault(f"it is {value}, but would be read as {encoding.shown(found.data[bad[0]])}", bad[0])


def same(a: Array, b: Array, tolerance: float = 0) -> Array:
    if a.dtype.kind in "UO":
        return np.asarray(strings.unpadded(a) == strings.unpadded(b))
    if a.dtype.kind in "fc" and tolerance:
        return np.asarray(np.isclose(a, b, tolerance, 0, equal_nan=True))
    return np.asarray((a == b) | ((a != a) & (b != b)))


def picked(column: Column, elements: Elements) -> Column:
    """These elements of a field's column, one in each row."""
    column, places = column.spread(elements.batch.size), (elements.rows, *elements.indices())
    return Column(column.data[places], (), None if column.holes is None else column.holes[places])


def _holders(slot: Slot, batch: Batch) -> Batch:
    holders, rows = layout.holders(batch, slot.field)
    present = np.isin(counting(batch.size), counting(batch.size) if rows is None else rows)
    wrong = slot.present & ~present if slot.field.over else slot.present != present
    if len(bad := np.flatnonzero(wrong)):
        state = "is given, but would be absent" if slot.present[bad[0]] else "is left out, but would be read"
        raise WriteError(f"it {state}: {_OTHERWISE}", batch.path(bad[0], slot.field))
    return holders if np.array_equal(present, slot.present) else batch.subset(slot.rows)


def _verify_formula(slot: Slot, batch: Batch, formula: Term) -> None:
    found, known = values_in(formula, batch, slot.elements.rows)
    if len(bad := np.flatnonzero(known & ~same(found, slot.values, 1e-6))):
        reason = f"it is {encoding.shown(slot.values[bad[0]])}, but its formula gives {encoding.shown(found[bad[0]])}"
        raise WriteError(reason, slot.elements.path(bad[0]))


def _verify_computed(field: Field | None, values: Given, batch: Batch) -> None:
    term, rows = Name(field) if field else batch.record.value, counting(batch.size)
    assert term
    try:
        if term.kind.record:
            raise Fault("it is computed from other fields; leave it out")
        column = evaluate.column(term, batch).spread(batch.size)
        indices = [rows]
        for axis in range(column.rank):
            counts, (least, most) = column.length(axis)[rows], given.lengths(values, len(rows))
            encoding.refuse((counts < least) | (counts > most), counts, f"would be its length: {_OTHERWISE}")
            values, (owners, index) = given.unfolded(values, counts), layout.spell_out(counting(len(rows)), 0, counts)
            indices = [*(each[owners] for each in indices), index]
            rows = indices[0]
        meant, held = given.singles(values)
        places, rows = tuple(each[held] for each in indices), rows[held]
        meant = encoding.typed(meant, term.kind.dtype, field.enum if field else {})
        mask = column.mask()
        is_right = same(column.data[places], meant, 1e-6) & (True if mask is None else ~mask[places])
        if len(bad := np.flatnonzero(~is_right)):
            found = encoding.shown(column.data[places][bad[0]])
            raise Fault(f"it is {encoding.shown(meant[bad[0]])}, but would be read as {found}", bad[0])
    except Fault as fault:
        raise WriteError(fault.reason, batch.path(rows[fault.row] if len(rows) else 0, field)) from None
