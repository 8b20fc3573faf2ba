"""The option -o of commands that choose what to write by the file's extension."""

import os
from collections.abc import Collection
from pathlib import Path

import click

from codetta.errors import printable

option = click.option("-o", "--output", required=True, metavar="OUT", help="The file to write.")


def check(output: str, extensions: Collection[str], source: str) -> None:
    if Path(output).suffix.lower() not in extensions:
        reason = f"{output!r} must end in one of {', '.join(extensions)}"
    elif os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        reason = f"{output!r} is the input, which would be lost"
    else:
        return
    raise click.BadParameter(printable(reason), param_hint="-o")
