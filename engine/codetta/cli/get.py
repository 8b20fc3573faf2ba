import sys
import warnings
from typing import Any

import click

import codetta
from codetta.cli import _options, _values
from codetta.errors import printable
from codetta.product import OpenFile, open_file

_MUCH_PADDING = 10**7  # values


@click.command("get")
@click.argument("file")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--raw", is_flag=True, help="Numbers as stored: no scale, no fill.")
@click.option(
    "--fit/--all", default=None, help="Cut large arrays to the screen, or print all.  [default: --fit on a terminal]"
)
@_options.in_unit
@_options.as_json
@_options.opening_products
def command(
    file: str, paths: tuple[str, ...], raw: bool, fit: bool | None, unit: str | None, as_json: bool, **opening: Any
) -> None:
    """Print the values at each PATH: in full, or on a terminal as many as fit.

    Put quotes around a path with brackets. Masked values are printed as --. With --json, several
    paths give an object with the paths as its keys.
    """
    if as_json and fit:
        raise click.UsageError("JSON is always printed in full, so --fit does not go with --json")
    with open_file(file, **opening) as product:
        values = {
            path: _for_json(product, path, raw, unit) if as_json else product.value(path, raw, unit) for path in paths
        }
    if as_json:
        for piece in _values.as_json(values if len(paths) > 1 else values[paths[0]]):
            click.echo(piece, nl=False, color=True)  # JSON has no colours, so spare the search for them
        click.echo()
        return
    for path, value in values.items():
        if len(paths) > 1:
            click.echo(printable(f"# {path}"))
        if sys.stdout.isatty() if fit is None else fit:
            _print_fitted(value)
            continue
        for piece in _values.as_text(value):
            click.echo(printable(piece), nl=False)


def _print_fitted(value: Any) -> None:
    import shutil
    import textwrap

    from codetta.cli._screen import Screen

    screen = Screen(*shutil.get_terminal_size())
    for piece in screen.show(value):
        click.echo(printable(piece), nl=False)
    if screen.remarks:
        remark = f"({', '.join(screen.remarks)}; --all prints all)"
        click.echo(textwrap.fill(remark, screen.columns, break_on_hyphens=False), err=True)


def _for_json(reader: OpenFile, path: str, raw: bool, unit: str | None) -> Any:
    """The result, in which an array that is mostly padding is held without it."""
    from codetta.pieces import padding_limited_reader

    try:
        return padding_limited_reader(reader).value(path, raw, unit)
    except codetta.LimitError:
        from codetta.labelled.padded_json import UnevenResult

        result = UnevenResult(reader, path, raw, unit)
    value = result.of(reader.term(path, "raw" if raw else "value"))
    if result.padding > _MUCH_PADDING:
        advice = "`codetta export` writes JSON without them"
        warnings.warn(f"{path} is padded with {result.padding:,} nulls; {advice}", stacklevel=1)
    return value
