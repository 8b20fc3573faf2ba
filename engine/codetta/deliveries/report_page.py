"""A report as one HTML page that stands alone. It runs no script, loads nothing, and escapes all text."""

import html
import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from codetta.bulk.run import Run
from codetta.checks.notes import listing
from codetta.errors import printable
from codetta.output import whole_file
from codetta.source.input_files import resolved
from codetta.version import __version__

Cell = str | list[str]  # of a list the first entry is shown, and the others unfold below it

_STYLE = """
body{font:14px/1.45 system-ui,sans-serif;color:#1c1c1c;background:#fff;max-width:90em;margin:2em auto;padding:0 1.5em}
h1{font-size:1.6em}h2{font-size:1.15em;margin:1.8em 0 .4em}p{margin:.2em 0;overflow-wrap:anywhere}
table{border-collapse:collapse;width:100%}th{background:#eee;white-space:nowrap}
td,th{text-align:left;vertical-align:top;padding:.35em .7em;border-bottom:1px solid #ddd}
td{overflow-wrap:anywhere;min-width:6em}td:first-child{font-weight:600;min-width:14em}
.alarm h2{color:#a31515}.alarm th{background:#fbe3e3}summary{cursor:pointer}
details p{margin:.4em 0 0 1em;font-weight:400;color:#444}footer{margin-top:2em;color:#666}
"""


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    is_alarm: bool = False


def inputs_of(run: Run) -> str:
    """What the user named, without the credentials of a URL."""
    given = [run.given] if isinstance(run.given, str | os.PathLike) else run.given
    return listing([resolved(each, run.opener.limits) for each in given])


def write_page(output: str, title: str, lines: Iterable[str], tables: Iterable[Table]) -> None:
    """Tables without rows are left out."""
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        f'<meta name="viewport" content="width=device-width">{_tag("title", title)}<style>{_STYLE}</style></head>',
        f"<body>{_tag('h1', title)}",
        *(_tag("p", line) for line in lines),
        *(_table(table) for table in tables if table.rows),
        f"{_tag('footer', f'Written by codetta {__version__}.')}</body></html>\n",
    ]
    with whole_file(output) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8")


def _table(table: Table) -> str:
    rows = [[_tag("th", heading) for heading in table.headings], *(map(_cell, row) for row in table.rows)]
    body = "".join(f"<tr>{''.join(row)}</tr>\n" for row in rows)
    return f'<section class="{"alarm" * table.is_alarm}">{_tag("h2", table.title)}<table>{body}</table></section>'


def _cell(cell: Cell) -> str:
    first, *others = [cell] if isinstance(cell, str) else cell
    if not others:
        return _tag("td", first)
    return f"<td><details>{_tag('summary', first)}{''.join(_tag('p', other) for other in others)}</details></td>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(printable(text))}</{name}>"
