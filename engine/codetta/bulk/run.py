"""One pass over many files: who reads them, and the account of what became of each."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from codetta.bulk import inputs
from codetta.bulk.inputs import Inputs, StrPath
from codetta.bulk.opener import Opener
from codetta.bulk.progress import Progress
from codetta.bulk.refusals import RefusedError, UsageError
from codetta.bulk.task import Job, Outcome, attempt_all
from codetta.catalogue.registry import Paths
from codetta.errors import CodettaError, PathError
from codetta.limits import Limits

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
    ) -> None:
        if workers is not None and scheduler is not None:
            raise UsageError("give either a number of local workers or a scheduler, not both")
        if workers is not None and workers < 1:
            raise UsageError(f"the number of workers is at least 1, not {workers}")
        self.given, self.on_failure, self.workers, self.scheduler = given, on_failure, workers, scheduler
        self.opener, self.report = Opener(format, definitions, limits), Report()
        self.shown = progress
        self.progress = Progress("", None, False)

    def products(self, output: StrPath | None = None) -> list[str]:
        paths = []
        with contextlib.closing(Progress("Listing", None, self.shown)) as progress:
            for path in inputs.files(self.given, self.opener, output):
                paths.append(path)
                progress.advance()
        if not paths:
            raise CodettaError("the inputs hold no files")
        return inputs.without_companions(paths, self.opener)

    def each(self, job: Job, paths: list[str], take: Callable[[str, Any], None]) -> None:
        """Hand each answer to `take`, in the order of the paths. It may turn the file down with `RefusedError`."""
        understood = self.report.resumed > 0
        unknown: dict[str, str] = {}
        self.progress = Progress("Reading", len(paths), self.shown)
        with contextlib.closing(self.progress), contextlib.closing(self._outcomes(job, paths)) as outcomes:
            for path, (state, value) in zip(paths, outcomes, strict=True):
                understood |= state in ("read", "lacking")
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
        if unknown and not understood:
            reasons = (f"{path}: {reason}" for reason, path in unknown.items())
            raise PathError("\n  ".join(["no input's format has the names that were asked for:", *reasons]))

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

    def _outcomes(self, job: Job, paths: list[str]) -> Generator[Outcome, None, None]:
        work = partial(attempt_all, job, self.opener)
        whole: Iterator[str] = map(inputs.absolute, paths)
        if not paths or (self.workers is None and self.scheduler is None):
            for path in whole:
                yield from work([path])
            return
        from codetta.bulk import cluster

        with cluster.connected(self.workers and min(self.workers, len(paths)), self.scheduler) as client:
            yield from cluster.Spread(client, work, self.progress.tell).outcomes(whole, len(paths))


def warn(message: str) -> None:
    """Tells of a failed file in Python, at the line that called for the run."""
    warnings.warn(message, stacklevel=6)


def _reason(path: str, message: str) -> str:
    """A message without the name of the file that it starts with."""
    return message.removeprefix(inputs.absolute(path)).removeprefix(":").strip()
