"""Processor time for the benchmarks."""

import resource
import time
from collections.abc import Callable

import numpy as np


def best(repeats: int, *tasks: Callable[[], object]) -> list[float]:
    """The least time of each task, with its child processes. They take turns, so that a busy spell slows them alike."""
    times = np.zeros((repeats, len(tasks)))
    for repeat, index in np.ndindex(times.shape):
        start = _clock()
        tasks[index]()
        times[repeat, index] = _clock() - start
    return times.min(axis=0).tolist()


def _clock() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
