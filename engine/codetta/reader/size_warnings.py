"""Notices a damaged count, which shifts the fields after it and so would give wrong numbers without any error.

It shows in that the record's fields no longer add up to its declared size. But so does a sound record
of a newer version with more fields at its end, which must stay readable: hence a warning, not an error.
"""

from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from codetta.columns.column import most, some
from codetta.errors import DataError, DefinitionError, warn_of_file
from codetta.language.terms import Constant
from codetta.language.tree import Field, Record
from codetta.reader import extents, layout, runs
from codetta.reader.batch import Batch, in_bytes

Listener = Callable[[DataError], None]
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def warn(warning: DataError) -> None:
    warn_of_file(str(warning))


def tell_loss(extent: "extents.Extent") -> None:
    """Warn once of what `recover` passed over. That fails no file, as the definition asks for it."""
    if listener.get() is not None and extent.scattered and (loss := extent.scattered.loss) and not extent.told:
        warn(loss)
        extent.told = True


def can_arise(record: Record) -> bool:
    return record.size is not None and not isinstance(record.size, Constant) and record.fields_bits is None


def examine(batch: Batch, field: Field) -> None:
    """Tell the listener, once for a batch, if counts decide where a field lies and the counts do not add up."""
    if (tell := listener.get()) is None or (field.in_sequence and field.anchor[0] is None and field.bits is not None):
        return
    if batch.origin and 2 * batch.size >= batch.origin[0].size:  # most of a batch, so do it once for all its parts
        if batch.origin[0].unexamined:
            examine(batch.origin[0], field)
        batch.unexamined = False
        return
    batch.unexamined = False  # first, because examining reads fields too
    one_for_all = batch.size > 1 and runs.has_one_layout(batch.record)
    if warning := _mismatch(batch.subset(np.arange(1)) if one_for_all else batch):
        batch.unexamined = True  # for a listener that raises
        tell(warning)
        batch.unexamined = False


def _mismatch(batch: Batch) -> DataError | None:
    if most(batch.limits) > 8 * batch.source.size:
        cut = batch.limits > 8 * batch.source.size
        if not cut.all() and (warning := _mismatch(batch.subset(np.flatnonzero(~cut)))):
            return warning
        try:
            layout.fields_end(batch := batch.subset(np.flatnonzero(cut)))
        except (DataError, DefinitionError):
            return None  # its later counts cannot be had
    advice = "What follows a wrong count is shifted and may be wrong; run `codetta check`"
    try:
        taken, declared = layout.fields_end(batch) - batch.starts, batch.limits - batch.starts
        if some(spare := declared - taken >= 8):
            spare &= ~layout.leads_into(batch, batch.starts + taken, batch.limits)
        batch.refuse(
            spare,
            lambda row: f"the record declares {in_bytes(declared[row])}, but its fields take {in_bytes(taken[row])}",
        )
    except DefinitionError:
        pass  # a field that cannot be read has no known size
    except DataError as error:
        return DataError(f"{error.reason}. {advice}", error.file, error.path, error.offset)
    return None
