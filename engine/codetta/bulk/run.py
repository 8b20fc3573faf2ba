"""One pass over many files: where they are read, and the report of what became of each."""

import contextlib
import itertools
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from codetta.bulk import inputs
from codetta.bulk.inputs import Inputs, Locator, StrPath, plain
from codetta.bulk.opener import Opener
from codetta.bulk.progress import Progress
from codetta.bulk.refusals import RefusedError, UsageError
from codetta.bulk.task import FileJob, Job, Outcome, attempt_all, attempts
from codetta.catalogue.registry import Paths
from codetta.errors import CodettaError, PathError
from codetta.limits import Limits
from codetta.source import Input, StorageOptions
from codetta.source.archive_paths import with_bytes
from codetta.source.listing import entries_of
from codetta.source.reading_order import Choose, ReadingOrder

_NO_FILES = "the inputs hold no files"
_REASONS = 5  # that are shown for a name that no input knows


@dataclass
class Report:
    """What became of the files. Each counts in one of `read`, `resumed`, `skipped` and `failed`."""

    read: int = 0
    resumed: int = 0  # finished by an earlier run
    skipped: int = 0  # sound, but without the data
    failed: dict[str, str] = field(default_factory=dict)  # the reason, by path
    changed: int = 0  # not the same as when an earlier run read them
    rows: int = 0  # that this run matched, wrote or binned
    left_out: int = 0  # of a grid, for want of a value, a position or a time
    skips: dict[str, str] = field(default_factory=dict)  # why each was skipped, by path

    def __str__(self) -> str:
        total = self.read + self.resumed + self.skipped + len(self.failed)
        parts = {"finished earlier": self.resumed, "skipped": self.skipped, "failed": len(self.failed)}
        counts = [f"{self.read:,} read", *(f"{count:,} {what}" for what, count in parts.items() if count)]
        changed = f"; {self.changed:,} changed since the last run" if self.changed else ""
        return f"{total:,} file{'s' * (total != 1)}: {', '.join(counts)}{changed}"


class Run:
    """`on_failure` gets each message as it comes."""

    def __init__(
        self,
        given: Inputs,
        on_failure: Callable[[str], None],
        workers: int | None,
        scheduler: str | None,
        progress: bool,
        format: str | None,
        definitions: Paths,
        limits: Limits | None,
        storage_options: StorageOptions = None,
    ) -> None:
        if workers is not None and scheduler is not None:
            raise UsageError("give either a number of local workers or a scheduler, not both")
        if workers is not None and workers < 1:
            raise UsageError(f"the number of workers is at least 1, not {workers}")
        self.given, self.on_failure, self.workers, self.scheduler = given, on_failure, workers, scheduler
        self.opener, self.report = Opener(format, definitions, limits, storage_options), Report()
        self.shown = progress
        self.warned: set[str] = set()  # each warning is issued once
        self.progress = Progress("", None, False)

    def streamed(self, output: StrPath | None = None, choose: Choose | None = None) -> Iterator[str]:
        """The products among the inputs, but for those in `output`. Archives are unpacked as `each` comes to them.

        `choose` gets the files a list at a time, with their companions, and gives those that are to be read.
        """
        return self.paths(self.listed(), output, choose)

    def listed(self, keeps_order: bool = False) -> ReadingOrder:
        def counted() -> Iterator[Input]:
            for entry in entries_of(self.given, self.opener.limits, self.opener.storage_options):
                progress.advance()
                yield entry

        with contextlib.closing(progress := Progress("Listing", None, self.shown)):
            if not (order := ReadingOrder(counted(), keeps_order)):
                raise CodettaError(_NO_FILES)
        return order

    def paths(self, order: ReadingOrder, output: StrPath | None = None, choose: Choose | None = None) -> Iterator[str]:
        without_outputs, has_files = inputs.without_outputs(output), False

        def chosen(paths: list[str]) -> list[str]:
            nonlocal has_files
            if not (paths := without_outputs(paths)):
                return paths
            has_files = True
            return choose(paths) if choose else inputs.without_companions(paths, self.opener)

        yield from order.paths(chosen, lambda total: self.progress.expect(total))  # noqa: PLW0108 - `each` makes it anew
        if not has_files:
            raise CodettaError(_NO_FILES)

    def each(self, job: Job | FileJob, paths: Iterable[str], take: Callable[[str, Any], None]) -> None:
        """Hand each answer to `take`, in the order of the paths. It may turn the file down with `RefusedError`."""
        understood = False
        unknown: dict[str, str] = {}
        self.progress = Progress("Reading", len(paths) if isinstance(paths, Sized) else None, self.shown)
        with contextlib.closing(self.progress), contextlib.closing(self._outcomes(job, paths)) as outcomes:
            for path, (state, value, warned) in outcomes:
                for message in warned:
                    if message not in self.warned:
                        self.warned.add(message)
                        warn(message)
                understood |= state in ("read", "lacking") or self.report.resumed > 0
                if state == "read":
                    self._hand_over(take, path, value)
                elif state == "unfit" and not understood:
                    raise PathError(value)
                elif state in ("unfit", "failed"):
                    self._fail(path, value)
                else:
                    self.report.skipped += 1
                    self.report.skips[plain(path)] = sys.intern(_reason(path, value))  # thousands share a few reasons
                    if state == "unknown" and len(unknown) < _REASONS:
                        unknown.setdefault(_reason(path, value), path)
                self.progress.advance()
        if unknown and not understood and not self.report.resumed:
            reasons = (f"{path}: {reason}" for reason, path in unknown.items())
            raise PathError("\n  ".join(["no input's format has what was asked for:", *reasons]))

    def _hand_over(self, take: Callable[[str, Any], None], path: str, answer: Any) -> None:
        try:
            take(path, answer)
            self.report.read += 1
        except RefusedError as error:
            self._fail(path, str(error))

    def _fail(self, path: str, message: str) -> None:
        reason = self.report.failed[plain(path)] = _reason(path, message)
        self.progress.clear()
        self.on_failure(f"{path}: {reason}")

    def _outcomes(self, job: Job | FileJob, paths: Iterable[str]) -> Generator[tuple[str, Outcome], None, None]:
        paths, ahead = itertools.tee(paths)
        wholes = map(Locator().absolute, ahead)
        if self.workers is None and self.scheduler is None:
            with contextlib.closing(attempts(job, self.opener, wholes)) as found:
                yield from zip(paths, found, strict=True)
            return
        loaded = (with_bytes(path, self.opener.limits) for path in wholes)
        if first := list(itertools.islice(loaded, self.workers or 1)):
            from codetta.bulk import cluster

            with cluster.connected(self.workers and len(first), self.scheduler) as client:
                dispatcher = cluster.Dispatcher(client, partial(attempt_all, job, self.opener), self.progress.tell)
                outcomes = dispatcher.outcomes(itertools.chain(first, loaded), lambda: self.progress.total)
                yield from zip(paths, outcomes, strict=True)


def warn(message: str) -> None:
    """Issue a Python warning, attributed to the line that called for the run."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("codetta.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _reason(path: str, message: str) -> str:
    """A message without the name of the file that it starts with."""
    return message.removeprefix(inputs.absolute(path)).removeprefix(f"{path}:").removeprefix(":").strip()
