"""A product and a description as HTML for notebooks. It folds by `details`, runs no script, and escapes all text."""

import html
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from codetta.errors import CodettaError, printable
from codetta.language.kinds import Kind
from codetta.language.tree import Field
from codetta.product import OpenFile
from codetta.recognition.description import Description
from codetta.recognition.field_rows import field_row, fields_of, kind_in, names_in, shape_in
from codetta.recognition.overview import as_cells, overview

# Warnings come only once for a product, so they are let through. They are errors where the user has made them so.
_FAULTS = (CodettaError, OSError, Warning)
_MOST_ROWS = 3000  # of the tree; a notebook stores all of it, folded or not
_MOST_LINES = 60  # of the table of contents
_LONGEST = 1000  # characters of one text
_FIELDS = 'Fields <span class="ct-dim">(= marks a computed one)</span>'

# Colours are inherited or translucent, so that any theme shows through.
_STYLE = """
.codetta{font-size:13px;line-height:1.5;max-width:1200px;text-align:left}
.codetta .ct-title{font-weight:600;padding:2px 0;border-bottom:1px solid #8888;overflow-wrap:anywhere}
.codetta .ct-facts{display:grid;grid-template-columns:max-content 1fr;gap:0 2em;margin:6px 0;overflow-wrap:anywhere}
.codetta .ct-dim{opacity:.7;font-weight:400}
.codetta .ct-note{border-left:3px solid #e69500;background:#e6950022;padding:2px 8px;margin:6px 0;
 overflow-wrap:anywhere}
.codetta summary{cursor:pointer}
.codetta .ct-part{font-weight:600;padding:3px 0;display:list-item}
.codetta table{margin:0 0 6px 1em;border-collapse:collapse;color:inherit;font-size:inherit}
.codetta td,.codetta th{padding:0 1em 0 0;text-align:right}
.codetta td:first-child,.codetta th:first-child{text-align:left}
.codetta .ct-row{display:grid;grid-template-columns:minmax(10em,18em) minmax(7em,14em) minmax(4em,8em) minmax(14em,1fr);
 gap:0 1em;border-top:1px solid #8882;list-style:none;overflow-wrap:anywhere}
.codetta .ct-row::-webkit-details-marker{display:none}
.codetta .ct-row:hover{background:#8882}
.codetta .ct-name{font-family:ui-monospace,Menlo,Consolas,monospace;padding-left:calc(1.2em*var(--depth,0) + 1.2em);
 text-indent:-1.2em}
.codetta .ct-name::before{content:"";display:inline-block;width:1.2em;text-indent:0}
.codetta summary>.ct-name::before{content:"\\25b8"}
.codetta details[open]>summary>.ct-name::before{content:"\\25be"}
"""


def of_product(name: str, format: str, product: OpenFile | None) -> str:
    title = f'{_text(name)} <span class="ct-dim">{_text(format)}</span>'
    if product is None:
        return _page(title, [_note("This product is closed.")])
    tree = _Tree(product)
    try:
        facts, columns, notes = overview(product, product.registry)
    except _FAULTS as error:
        facts, columns, notes = {}, {}, [str(error)]
    fields = tree.below(product.term("/").kind, "")
    shown = {label: as_cells(value)[0] for label, value in facts.items() if label not in ("file", "format", "size")}
    shown["size"] = f"{product.source.size:,} bytes"
    parts = [_facts(shown), *map(_note, notes[:10]), _part("Contents", _table(columns))]
    return _page(title, [*parts, _part(_FIELDS, fields, unfolded=True), tree.remark()])


def of_description(about: Description, kind: Kind | None, product: OpenFile | None) -> str:
    facts = {
        "type": about.type + _brackets(about.shape),
        "unit": about.unit,
        "description": about.doc,
        "at byte": "" if about.offset is None else f"{about.offset:,}",
        "also called": ", ".join(about.aliases),
        "values": ", ".join(f"{code}: {name}" for code, name in about.enum.items()),
        "fields": "" if kind else ", ".join(about.children),
    }
    tree = _Tree(product)
    fields = tree.below(kind, None if kind.dims else about.path.rstrip("/")) if kind else ""
    return _page(_text(about.path), [_facts(facts), _part(_FIELDS, fields, unfolded=True), tree.remark()])


class _Tree:
    """Rows of fields. Shapes are numbers where a path leads to one record of an open file, and else names of axes."""

    def __init__(self, product: OpenFile | None) -> None:
        self.product, self.rows, self.is_cut = product, 0, False

    def remark(self) -> str:
        return _note("The tree is too large to show whole. describe(path) shows any part.") if self.is_cut else ""

    def below(self, kind: Kind, path: str | None, depth: int = 0) -> str:
        held, lacking = [], []
        try:
            fields = fields_of(kind)
        except _FAULTS as error:
            return _note(str(error))
        if self.rows > _MOST_ROWS or len(fields) > _MOST_ROWS:
            self.is_cut, fields = True, fields[: max(_MOST_ROWS - self.rows, 0)]
        self.rows += len(fields)
        for field in fields:
            inner_path = None if path is None or self.product is None or not kind.record else f"{path}/{field.name}"
            try:
                inner = kind_in(self.product, inner_path, field) if kind.record else None
                if inner and inner.record and inner_path and not self._holds(inner_path):
                    lacking.append(_row(field_row(field, inner, (), depth + 1)))
                else:
                    held.append(self._field(field, inner, inner_path, depth))
            except _FAULTS as error:
                held.append(_line(field.name, "", "", str(error), depth))
        if lacking:
            held.append(_line("not in this file", f"{len(lacking)} more", "", "", depth, "".join(lacking)))
        return "".join(held)

    def _holds(self, path: str) -> bool:
        with suppress(*_FAULTS):  # a damaged field counts as present
            return self.product is not None and path in self.product
        return True

    def _field(self, field: Field, kind: Kind | None, path: str | None, depth: int) -> str:
        if kind is None:
            return _row(field_row(field, None, (), depth))
        row = field_row(field, kind, shape_in(self.product, path, kind), depth)
        if names := names_in(self.product, path, kind):
            row["doc"] += f" Picked by name: {', '.join(names[:_MOST_ROWS])}."
        if field.recursion:
            return _row(row)
        if kind.record and not field.record:  # following it could lead in a circle
            return _row(row | {"doc": f"{row['doc']} Its fields are those of {kind.record.label}.".strip()})
        return _row(row, self.below(kind, None if kind.dims else path, depth + 1))


def _row(row: dict[str, Any], inside: str = "") -> str:
    also = f" Also: {', '.join(row['aliases'])}." if row["aliases"] else ""
    type = "= " * row["computed"] + row["type"] + _brackets(row["shape"])
    return _line(row["name"], type, row["unit"], row["doc"] + also, row["depth"], inside)


def _line(name: str, type: str, unit: str, doc: str, depth: int, inside: str = "") -> str:
    cells = f'<span class="ct-name">{_text(name)} </span><span class="ct-dim">{_text(type)} </span>'
    cells += f"<span>{_text(unit)} </span><span>{_text(doc)}</span>"
    if not inside:
        return f'<div class="ct-row">{cells}</div>'
    return (
        f'<details><summary class="ct-row">{cells}</summary><div style="--depth:{depth + 1}">{inside}</div></details>'
    )


def _page(title: str, parts: Iterable[str]) -> str:
    """The class `tex2jax_ignore` and its successor keep MathJax from taking text between dollars for a formula."""
    body = f'<div class="ct-title">{title}</div>{"".join(parts)}'
    return f'<div class="codetta tex2jax_ignore mathjax_ignore"><style>{_STYLE}</style>{body}</div>'


def _part(heading: str, body: str, unfolded: bool = False) -> str:
    return body and f'<details{" open" * unfolded}><summary class="ct-part">{heading}</summary>{body}</details>'


def _facts(facts: dict[str, str]) -> str:
    cells = (
        f'<div class="ct-dim">{_text(label)}</div><div>{_text(text)}</div>' for label, text in facts.items() if text
    )
    return f'<div class="ct-facts">{"".join(cells)}</div>'


def _table(columns: dict[str, Any]) -> str:
    rows = list(zip(*(as_cells(values[: _MOST_LINES + 1]) for values in columns.values()), strict=False))
    lines = [_cells_in("th", columns), *(_cells_in("td", row) for row in rows[:_MOST_LINES])]
    lines += [_cells_in("td", ["..."])] if len(rows) > _MOST_LINES else []
    return f"<table>{''.join(lines)}</table>" if rows else ""


def _cells_in(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _note(text: str) -> str:
    return f'<div class="ct-note">{_text(text)}</div>'


def _brackets(shape: Sequence[int | str]) -> str:
    return f"[{', '.join(map(str, shape))}]" if shape else ""


def _text(text: str) -> str:
    return html.escape(printable(text[:_LONGEST]) + "..." * (len(text) > _LONGEST))
