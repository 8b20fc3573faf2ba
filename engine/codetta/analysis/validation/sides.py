"""Two runs as one: the passes over both sides share their workers and their account of the files."""

import contextlib
from collections.abc import Iterator

from codetta.bulk.run import Run


@contextlib.contextmanager
def together(run: Run, other: Run) -> Iterator[None]:
    other.report, other.warned = run.report, run.warned
    with contextlib.ExitStack() as stack:
        if run.workers is not None:
            from codetta.bulk import cluster

            address = stack.enter_context(cluster.connected(run.workers, None)).scheduler.address
            for side in (run, other):
                side.workers, side.scheduler = None, address
        yield
