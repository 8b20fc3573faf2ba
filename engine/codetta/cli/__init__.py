"""The command line. Each public module here is one command, and is imported only when it is run."""

import contextlib
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import click

import codetta
from codetta.errors import CodettaError, printable, suggestion


@contextlib.contextmanager
def _escaped_usage_errors() -> Iterator[None]:
    """Click repeats arguments as they came, and a shell's glob can make an argument of any file's name."""
    try:
        yield
    except (click.exceptions.NoArgsIsHelpError, click.MissingParameter):
        raise  # these repeat none, and have lines of their own
    except click.UsageError as error:
        from codetta.cli._terminal import one_line

        raise click.UsageError(one_line(error.format_message()), error.ctx) from None


@contextlib.contextmanager
def _without_credentials(ctx: click.Context) -> Iterator[None]:
    """A URL may have been given where none belongs, and errors repeat it."""
    try:
        yield
    except click.ClickException as error:
        if ctx.meta["urls"]:
            from codetta.source.remote.locations import without_credentials

            if (shown := without_credentials(error.format_message(), ctx.meta["urls"])) != error.format_message():
                usage = isinstance(error, click.UsageError) and click.UsageError(shown, error.ctx)
                raise usage or click.ClickException(shown) from None
        raise


def _discard_stdout() -> None:
    """After a failed write, or Python would try it again and complain as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["urls"] = [word for word in args if "://" in word]
        with _without_credentials(ctx), _escaped_usage_errors():
            return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        files = os.listdir(os.path.dirname(__file__))
        return sorted(name[:-3].replace("_", "-") for name in files if name.endswith(".py") and name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in (known := self.list_commands(ctx)):
            ctx.fail(f"There is no command {cmd_name!r}.{suggestion(cmd_name, known)}")
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with _without_credentials(ctx):
            return self._invoke(ctx)

    def _invoke(self, ctx: click.Context) -> Any:
        """Turns what is not our fault into one line and exit status 1."""
        try:
            with _escaped_usage_errors(), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: click.echo(printable(f"Warning: {message}"), err=True)
                result = super().invoke(ctx)
                sys.stdout.flush()
                return result
        except BrokenPipeError:
            _discard_stdout()
            ctx.exit(0)
        except OSError as error:
            import traceback

            file = error.filename
            if any(frame.f_code is click.echo.__code__ for frame, _ in traceback.walk_tb(error.__traceback__)):
                file = "standard output"
                _discard_stdout()
            reason = f"{file}: {error.strerror}" if file and error.strerror else str(error)
            raise click.ClickException(printable(reason)) from None
        except MemoryError:
            raise click.ClickException("there is not enough memory for this; ask for a part at a time") from None
        except CodettaError as error:
            raise click.ClickException(printable(str(error))) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(codetta.__version__, message="codetta %(version)s")
def cli() -> None:
    """Read scientific data files by path, from YAML definitions."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no command has a use for the threads that NumPy would start
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(200_000)  # modules and type trees are many small objects that all stay
    try:
        cli(prog_name="codetta")
    finally:
        gc.freeze()  # or Python takes it apart object by object as it exits
