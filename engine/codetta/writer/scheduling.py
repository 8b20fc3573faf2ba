"""Runs tasks that wait for each other. When all wait, the one with the safest fallback is told to take it."""

from collections.abc import Callable, Generator
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

from codetta.errors import WriteError
from codetta.writer.solving import Pending

T = TypeVar("T")


class Fallback(IntEnum):
    RULE = 0  # solve a rule, now that no count or formula has decided the field
    SHAPE = 1  # take presence and lengths from the values
    ROOM = 2  # take no more room than the contents need
    EMPTY = 3  # what is left out is not there
    PLACE = 4  # go to the end of the file
    BLANK = 5  # write zeros
    BYTES = 6  # look at the bytes as they are so far
    CHECKSUM = 7  # the same for a formula or a rule
    LATE_BLANK = 8  # write zeros where a checksum might have stood
    MISSING = 9  # an error: a value is lacking
    STUCK = 10  # an error: fields wait for each other
    NEVER = 11  # the task can stay undone


class Waiting(NamedTuple):
    fallback: Fallback
    path: str


Task = Generator[Waiting, bool, T]


class Scheduler:
    def __init__(self) -> None:
        self.tasks: dict[Task[None], Waiting | None] = {}
        self.steps = 0  # counts progress

    def start(self, task: Task[None]) -> None:
        self.tasks[task] = None
        self.steps += 1

    def wait(self, path: str, work: Callable[[], T], fallback: Fallback = Fallback.STUCK) -> Task[Any]:
        """The result of some work once it can be done. If the task is to fall back, what it was `Pending` on."""
        while True:
            try:
                result = work()
            except Pending as pending:
                if (yield Waiting(fallback, path)):
                    return pending
            else:
                self.steps += 1
                return result

    def run(self) -> None:
        while self.tasks:
            before = self.steps
            for task in list(self.tasks):
                self._resume(task, False)
            if self.steps == before and self.tasks:
                waiting = {task: state for task, state in self.tasks.items() if state}
                fallback, path = min(waiting.values(), key=lambda state: state.fallback)
                if fallback == Fallback.NEVER:
                    return
                if fallback == Fallback.STUCK:
                    raise WriteError("its size or place depends on itself; give the counts and sizes around it", path)
                chosen = [task for task, state in waiting.items() if state.fallback == fallback]
                if fallback == Fallback.CHECKSUM:  # that of a record may be part of the file's
                    chosen.sort(key=lambda task: -waiting[task].path.count("/"))
                for task in chosen if fallback in (Fallback.RULE, Fallback.BLANK) else chosen[:1]:
                    self._resume(task, True)

    def _resume(self, task: Task[None], falls_back: bool) -> None:
        try:
            self.tasks[task] = next(task) if self.tasks[task] is None else task.send(falls_back)
        except StopIteration:
            del self.tasks[task]
            self.steps += 1
