"""What a file states of its fields: their type, rank, unit and axes. Once known, it is as if the definition said so.

What holds for the whole file is settled on opening. What one record states is settled for a path to that record alone.
"""

from collections.abc import Iterable
from contextlib import suppress

from codetta.caching import Recent, cached
from codetta.columns.column import Column
from codetta.errors import DataError, printable
from codetta.language.leaves import Decision
from codetta.language.steps import MAX_RANK
from codetta.language.terms import Settled
from codetta.language.tree import Answers, Question, Record
from codetta.reader import evaluate, variants
from codetta.reader.batch import Batch


def answers(questions: Iterable[Question | Decision], batch: Batch) -> Answers:
    """For a batch of one record. What cannot be told stays open, and is an error for the fields that need it."""
    found: Answers = {}
    for question in questions:
        with suppress(DataError):
            if (answer := _answer(question, evaluate.column(question.term, batch))) is not None:
                found[question.name] = answer
    return found


def _answer(question: Question | Decision, column: Column) -> int | str | tuple[str, ...] | None:
    if isinstance(question, Decision):
        return number if (number := int(variants.numbers(question, column)[0])) >= 0 else None
    if column.absent is not None and column.absent[0]:
        return None
    if question.name[1] == "unit_from":
        return printable(column.filled("").item())
    length = int(column.length(0)[0])
    if length > MAX_RANK:
        return None
    return length if question.name[1] == "rank" else tuple(map(printable, column.filled("")[0, :length].tolist()))


def record_of(batch: Batch) -> Record:
    """The type of a batch of one record, with all that this record states."""
    record = batch.record
    if not (found := answers(record.questions, batch)):
        return record
    if (known := _variants(record).get(key := tuple(found.items()))) is None:
        known = _variants(record)[key] = Record(record.definition, record.field, record.name, record.spec, found)
    return known


@cached
def _variants(record: Record) -> Recent[object, Record]:
    return Recent()


def retyped(own: Batch, record: Record) -> Batch:
    batch = own.anew(own.starts, own.limits, record)
    batch.unexamined = own.unexamined
    return batch


def as_type(records: Column, record: Record) -> Column:
    """A single record, in a batch of its own that has this type."""
    column = Column(records.data, records.lengths, records.holes, records.absent, retyped(records.batch, record))
    column.ordered = True
    return column


def value(term: Settled, batch: Batch) -> Column:
    records, record = evaluate.narrowed(evaluate.column(term.parts[0], batch)), term.kind.record
    assert record is not None
    if records.batch.size and record_of(records.batch).settled != record.settled:  # a run binds a path once
        raise records.batch.error("its shape, type or unit is not as in the files before it", 0)
    return batch.keep(term.key, as_type(records, record))
