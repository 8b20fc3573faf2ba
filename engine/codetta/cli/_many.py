"""What find, collect and grid share: their options, and how they begin and end."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from codetta.cli import _options, _terminal
from codetta.cli._options import Command

if TYPE_CHECKING:
    from codetta.bulk.run import Run

EPILOG = """INPUT is a file, folder, glob or archive, here or at a URL. A file that cannot be read is reported, the
others go on, and the exit status is 1. A product that lacks the data is counted and skipped."""

_REASONS = 20  # the most reasons for skipping that the summary shows

records = click.option("--path", required=True, metavar="PATH", help="The records, with a filter if you like.")


def reading_many(command: Command) -> Command:
    """Adds the arguments of `running`."""
    return click.argument("given", nargs=-1, required=True, metavar="INPUT...")(on_workers(command))


def on_workers(command: Command) -> Command:
    """Adds those besides the inputs."""
    for add in (
        _options.opening_products,
        click.option("--progress/--no-progress", default=True, help="Show progress on standard error, or not."),
        click.option("--scheduler", metavar="ADDRESS", help="Read on the Dask cluster that has this scheduler."),
        click.option("--workers", type=click.IntRange(1), metavar="N", help="Read on N new local Dask workers."),
    ):
        command = add(command)
    return command


@contextlib.contextmanager
def running(**options: Any) -> Iterator["Run"]:
    from codetta.bulk.refusals import UsageError
    from codetta.bulk.run import Run

    try:
        run = Run(on_failure=lambda message: click.echo(f"Error: {_terminal.one_line(message)}", err=True), **options)
        with _tidy_on_termination():
            yield run
    except UsageError as error:
        raise click.UsageError(str(error)) from None
    if run.report.failed:
        click.get_current_context().exit(1)


@contextlib.contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Batch systems end a job with SIGTERM, which would otherwise leave scratch files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def summarize(run: "Run", result: str) -> None:
    skipped: dict[str, list[str]] = {}
    for path, reason in run.report.skips.items():
        skipped.setdefault(reason, []).append(path)
    for reason, paths in list(skipped.items())[:_REASONS]:
        more = f" and {len(paths) - 1:,} more" if paths[1:] else ""
        click.echo(_terminal.one_line(f"Skipped {paths[0]}{more}: {reason}"), err=True)
    if rest := sum(map(len, list(skipped.values())[_REASONS:])):
        click.echo(f"Skipped {rest:,} more for other reasons", err=True)
    click.echo(f"{run.report}. {_terminal.one_line(result)}.", err=True)
