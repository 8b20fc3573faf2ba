"""One pass over many files: who reads them, and the account of what became of each."""

import contextlib
import itertools
import os
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from codetta.bulk import inputs
from codetta.bulk.inputs import Inputs, Locator, StrPath
from codetta.bulk.opener import Opener
from codetta.bulk.progress import Progress
from codetta.bulk.refusals import RefusedError, UsageError
from codetta.bulk.task import Job, Outcome, attempt_all, attempts
from codetta.catalogue.registry import Paths
from codetta.errors import CodettaError, PathError
from codetta.limits import Limits
from codetta.source import StorageOptions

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
        self.progress = Progress("", None, False)

    def products(self, output: StrPath | None = None) -> list[str]:
        """The paths of all the products among the inputs, but for those in `output`."""
        return inputs.without_companions(next(self._batches(output, whole=True)), self.opener)

    def streamed(
        self, output: StrPath | None = None, choose: Callable[[list[str]], list[str]] | None = None
    ) -> Iterable[str]:
        """As `products`, but compressed archives are listed only when `each` comes to them, and so unpacked once.

        `choose` gets the files a list at a time, with their companions, and gives those that are to be read.
        """
        self.given = given = [self.given] if isinstance(self.given, str | os.PathLike) else list(self.given)
        # Workers unpack for themselves. And of several globs, two may reach into one archive.
        whole = bool(self.workers or self.scheduler) or (len(given) > 1 and not all(map(os.path.lexists, given)))
        batches, choose = self._batches(output, whole), choose or partial(inputs.without_companions, opener=self.opener)
        if len(first := list(itertools.islice(batches, 2))) == 1:
            return choose(first[0])
        return itertools.chain.from_iterable(map(choose, itertools.chain(first, batches)))

    def _batches(self, output: StrPath | None, whole: bool) -> Iterator[list[str]]:
        progress = Progress("Listing", None, self.shown)

        def listed() -> Iterator[str]:
            for path in inputs.files(self.given, self.opener, output):
                progress.advance()
                yield path

        with contextlib.closing(progress):
            batches = iter([list(listed())]) if whole else inputs.by_archive(listed())
            if not (first := next(batches, None)):
                raise CodettaError("the inputs hold no files")
        yield first
        yield from batches

    def each(self, job: Job, paths: Iterable[str], take: Callable[[str, Any], None]) -> None:
        """Hand each answer to `take`, in the order of the paths. It may turn the file down with `RefusedError`."""
        understood = False
        unknown: dict[str, str] = {}
        self.progress = Progress("Reading", len(paths) if isinstance(paths, Sized) else None, self.shown)
        with contextlib.closing(self.progress), contextlib.closing(self._outcomes(job, paths)) as outcomes:
            for path, (state, value, warned) in outcomes:
                for message in warned:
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
                    self.report.skips[path] = sys.intern(_reason(path, value))  # thousands share a few reasons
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
        reason = self.report.failed[path] = _reason(path, message)
        self.progress.clear()
        self.on_failure(f"{path}: {reason}")

    def _outcomes(self, job: Job, paths: Iterable[str]) -> Generator[tuple[str, Outcome], None, None]:
        work, whole = partial(attempt_all, job, self.opener), Locator().absolute
        if self.workers is None and self.scheduler is None:
            paths, ahead = itertools.tee(paths)
            with contextlib.closing(attempts(job, self.opener, map(whole, ahead))) as found:
                yield from zip(paths, found, strict=True)
        elif paths := list(paths):
            from codetta.bulk import cluster

            with cluster.connected(self.workers and min(self.workers, len(paths)), self.scheduler) as client:
                outcomes = cluster.Spread(client, work, self.progress.tell).outcomes(map(whole, paths), len(paths))
                yield from zip(paths, outcomes, strict=True)


def warn(message: str) -> None:
    """Tells of something in Python, at the line that called for the run."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("codetta.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _reason(path: str, message: str) -> str:
    """A message without the name of the file that it starts with."""
    return message.removeprefix(inputs.absolute(path)).removeprefix(":").strip()
