"""The options that commands share. Their values are the keyword arguments of `codetta.open`."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from codetta.limits import Limits

Command = TypeVar("Command", bound=Callable[..., Any])


def _limits(ctx: click.Context, parameter: click.Parameter, settings: tuple[str, ...]) -> Limits:
    limits = Limits()
    for setting in settings:
        name, _, number = setting.partition("=")
        try:
            limits = limits._replace(**{name: int(float(number))})
        except (ValueError, TypeError, OverflowError):
            raise click.BadParameter(f"expected NAME=NUMBER, with NAME one of {', '.join(Limits._fields)}") from None
    return limits


limiting = click.option("--limit", "limits", multiple=True, metavar="NAME=N", callback=_limits, help="Raise a limit.")


def finding_definitions(command: Command) -> Command:
    """Adds `definitions` and `limits`."""
    more = click.option(
        "-D", "--definitions", multiple=True, metavar="YAML", help="A definition file or folder to add. Repeatable."
    )
    return more(limiting(command))


def opening_products(command: Command) -> Command:
    """Adds `format`, `definitions` and `limits`."""
    chosen = click.option("--format", metavar="ID", help="Read as this format instead of detecting one.")
    return chosen(finding_definitions(command))


as_json = click.option("--json", "as_json", is_flag=True, help="Print strict JSON.")
in_unit = click.option("--unit", metavar="UNIT", help="Convert to this unit, such as DU, mol/m2 or ppmv.")
