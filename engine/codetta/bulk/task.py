"""What becomes of one file. This is all that runs on a worker."""

import itertools
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from codetta.bulk.opener import Opener
from codetta.caching import Recent, cached
from codetta.catalogue.registry import Registry
from codetta.errors import CodettaError, DataError, NotAvailableError, PathError, holding_warnings
from codetta.extras import MissingExtraError
from codetta.language import paths
from codetta.language.tree import Definition
from codetta.limits import Limits
from codetta.product import OpenFile
from codetta.reader.query import Reader
from codetta.source import Source

T = TypeVar("T")
_SMALL, _TOGETHER = 2**16, 100  # the bytes of a file that may wait for others, and how many may
_WAIT = 2.0  # seconds, after which it waits no more


class Job(Protocol):
    """The question that is put to each product. It is hashable, and can be pickled.

    It may also have `read_together(products, plan)`, which gets small products of one plan, unless that is None. It
    gives a list of answers, with None for each product that is to be read alone. With `suffices(reader)` it
    can say that it needs none of the fields that `discover` would add.
    """

    def plan(self, reader: Reader) -> Any:
        """Bind the question to a definition, without reading. A `PathError` says that it does not fit."""

    def read(self, product: OpenFile, plan: Any) -> Any:
        """The answer. A `NotAvailableError` says that this product has none."""


FileJob = Callable[[Opener, str], Any]  # a job that opens the file itself, and gives the answer


class Outcome(NamedTuple):
    """`lacking`: its format has the names, in this revision or another, but the product has no such data.

    `unknown`: no revision of its format has them. `unfit`: it has them, but they cannot be used as asked.
    """

    state: Literal["read", "lacking", "unknown", "unfit", "failed"]
    value: Any = None  # the answer, or a message
    warnings: tuple[str, ...] = ()  # of its plan, and of the batch that it is the first of


class _CachedPlan(NamedTuple):
    value: Any
    warnings: tuple[str, ...]


def attempt_all(job: Job | FileJob, opener: Opener, batch: Sequence[str]) -> list[Outcome]:
    with holding_warnings() as held:
        first, *others = attempts(job, opener, batch)
    return [first._replace(warnings=(*held, *first.warnings)), *others]


def attempts(job: Job | FileJob, opener: Opener, given: Iterable[str]) -> Generator[Outcome, None, None]:
    """The outcomes in order. Small files that the job can read together wait for their neighbours."""
    opener.registry()  # what fails here is no fault of a file
    if callable(job):
        answers = (_caught(partial(job, opener, path)) for path in given)
        yield from (answer if isinstance(answer, Outcome) else Outcome("read", answer) for answer in answers)
        return
    waiting: list[OpenFile] = []
    plan, since = None, 0.0
    try:
        for path in given:
            found = _caught(partial(opener.open, path, getattr(job, "suffices", None)))
            shared = None if isinstance(found, Outcome) else _shared_plan(job, found)
            if waiting and (shared is not plan or len(waiting) >= _TOGETHER or time.monotonic() > since + _WAIT):
                yield from _together(job, waiting, plan)
            if isinstance(found, Outcome):
                yield found
            elif shared is None:
                yield _alone(job, found)
            else:
                plan, since = shared, since if waiting else time.monotonic()
                waiting.append(found)
        yield from _together(job, waiting, plan)
    finally:
        for product in waiting:
            product.close()


def _shared_plan(job: Job, reader: Reader) -> _CachedPlan | None:
    if not hasattr(job, "read_together") or reader.source.size > _SMALL:
        return None
    plan = _caught(partial(_plan, job, reader))
    return None if isinstance(plan, Outcome) or plan.value is None else plan


def _together(job: Any, products: list[OpenFile], plan: Any) -> Iterator[Outcome]:
    """Closes the products, and empties their list."""
    answers = _caught(partial(job.read_together, products, plan.value)) if len(products) > 1 else None
    for product, answer in zip(
        products, answers if isinstance(answers, list) else itertools.repeat(None), strict=False
    ):
        yield _alone(job, product) if answer is None else Outcome("read", answer, plan.warnings)
        product.close()
    products.clear()


def _alone(job: Job, product: OpenFile) -> Outcome:
    with product:
        return _caught(partial(_ask, job, product))


def _caught(work: Callable[[], T]) -> T | Outcome:
    try:
        return work()
    except MissingExtraError:
        raise  # no fault of the file
    except CodettaError as error:
        return Outcome("failed", str(error))
    except OSError as error:
        return Outcome("failed", error.strerror or str(error))
    except Exception as error:  # one strange file must not cost the work on thousands
        return Outcome("failed", f"a fault in codetta: {error!r}")


def _ask(job: Job, product: OpenFile) -> Outcome:
    try:
        plan = _plan(job, product)
    except PathError as error:
        if advice := product.unknown_revision():
            return Outcome("failed", advice)
        if not error.unknown_name:
            return Outcome("unfit", str(error))
        fits = _fits_a_revision(product.registry, job, product.definition.lineage[0])
        return Outcome("lacking" if fits else "unknown", str(error))
    try:
        return Outcome("read", job.read(product, plan.value), plan.warnings)
    except NotAvailableError as error:
        return Outcome("lacking", f"{error} ({product.definition.name})")  # the revision tells a fair skip from a loss


@cached
def _plans(definition: Definition) -> Recent[Job, _CachedPlan]:
    return Recent(4)


def _plan(job: Job, reader: Reader) -> _CachedPlan:
    if (plan := _plans(reader.definition).get(job)) is None:
        with holding_warnings() as held:
            value = job.plan(reader)
        plan = _plans(reader.definition)[job] = _CachedPlan(value, tuple(held))
    return plan


@cached
def _fits_a_revision(known: Registry, job: Job, base: str) -> bool:
    def fits(name: str) -> bool:
        try:
            if known.lineage(name)[0].head["format"] != base:
                return False
            with holding_warnings():
                job.plan(Reader(known.definition(name), Source("", b"")))
        except CodettaError:
            return False
        return True

    return any(map(fits, known.formats))


def expect_records(reader: OpenFile, path: str) -> None:
    """Refuse a product that is cut short, or that has no records at a path even before its last filter."""
    if reader.source.cut:  # an array that runs to the end would just be shorter
        raise DataError("its compressed stream or its archive is cut off", reader.source.name)
    if (whole := _unfiltered(path, reader.definition.limits)) not in reader:
        raise NotAvailableError(f"{whole} has no records")


@lru_cache(maxsize=8)
def _unfiltered(path: str, limits: Limits) -> str:
    steps = paths.split(path, limits)
    return paths.join([*steps[:-1], *(step._replace(brackets=()) for step in steps[-1:])])
