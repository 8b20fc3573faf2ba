"""Says why a part lies where it does: the definition's formulas, with this file's numbers in them."""

import ast
import copy
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from codetta.byte_map import parts
from codetta.byte_map.parts import FAILURES, Part
from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.syntax import is_rest, parse_expression
from codetta.language.terms import Name
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch


def reasons(part: Part) -> Iterator[str]:
    """The expressions that place this field, and the computed fields that they use, with their values."""
    field, batch = part.field, part.batch
    if field is None or batch is None or part.index is not None:
        return
    formulas = Formulas(batch, field)
    written = {key: formulas.parsed(field.spec[key]) for key in ("when", "at", "size", "value") if key in field.spec}
    if field.unit_bits is not None and "at" not in written and field.in_sequence and part.role != "absent":
        written["at"] = formulas.sum_before(field.unit_bits)
    for key, node in written.items():
        if key == "when" or part.role != "absent":
            yield f"{key}: {formulas.evaluated(node)}{_element_offset(part) if key == 'at' else ''}"
    counts = (
        [] if part.role in ("absent", "computed") else [node for node in field.resolved.counts if not is_rest(node)]
    )
    if not all(isinstance(node, ast.Constant) for node in counts):
        yield f"counts: {formulas.evaluated(ast.List(counts))}"
    yield from formulas.definitions()


def way(steps: list[Part]) -> Iterator[tuple[Part, list[str]]]:
    """For each part on the path from the file's root, why it starts where it does."""
    for above, part in pairwise(steps):
        lines = list(reasons(part))
        if part.start is not None and above.start is not None and part.source is above.source:
            distance = f"{_bytes(above.start)} + {_bytes(part.start - above.start)} = {_bytes(part.start)}"
            if part.index is not None and not (part.field and part.field.scattered):
                position = parts.position_of(above, part.index)
                lines.append(f"after {position:,} element{'s' * (position != 1)}: byte {distance}")
            elif (field := part.field) and field.over:
                lines.append(f"lies over {field.over.name}")
            elif field and part.batch and field.in_sequence and field.unit_bits is None:
                formulas = Formulas(part.batch, field)
                lines.append(f"after the fields before it: {formulas.evaluated(formulas.sum_before(8))} bytes")
                lines += [*formulas.definitions(), f"so byte {distance}"]
        yield part, lines


def _element_offset(part: Part) -> str:
    assert part.field is not None
    if part.field.unit_bits is None or part.start is None or part.batch is None:
        return ""
    first, unit = int(part.batch.starts[0]), part.field.unit_bits
    return (
        f" elements, so byte {_bytes(first)} + {_bytes(unit)} * {(part.start - first) // unit} = {_bytes(part.start)}"
    )


def _bytes(bits: int) -> str:
    return str(bits / 8 if bits % 8 else bits // 8)


class Formulas:
    """Expressions that are written for one field, in one record."""

    def __init__(self, batch: Batch, field: Field) -> None:
        self.batch, self.field = batch, field
        self.computed: list[Field] = []  # those that the expressions have used so far

    def parsed(self, written: object) -> ast.expr:
        return parse_expression(str(written), self.field.owner.definition.limits)

    def evaluated(self, node: ast.expr) -> str:
        """As in `2 + n = 2 + 27 = 29`."""
        stages = [node, self._with_numbers(node), self._value(node) or node]
        return " = ".join(dict.fromkeys(map(ast.unparse, stages)))

    def definitions(self) -> Iterator[str]:
        for field in self.computed:  # the list grows during the loop
            if field.owner is self.field.owner:
                yield f"where {field.name} = {self.evaluated(self.parsed(field.spec['value']))}"

    def sum_before(self, unit: int) -> ast.expr:
        """The size of the fields before this one, in units of `unit` bits, from the last that has an `at`."""
        terms: list[str] = []
        fixed = 0.0
        for field in self.field.owner.sequence[: self.field.owner.sequence.index(self.field)]:
            if not layout.holders(self.batch, field)[0].size:
                continue
            if field.at:
                terms, fixed = [f"({field.text('at')})"], 0
            counts, each = field.resolved.counts, field.element_bits
            plain = field.is_plain_but("at", "when", "unreadable") and not any(map(is_rest, counts))
            if field.bits is not None and not field.align:
                fixed += field.bits / unit
            elif plain and each is not None and not counts:
                fixed += each / unit
            elif plain and each is not None:
                terms.append(
                    " * ".join([f"{each / unit:g}"] * (each != unit) + [f"({ast.unparse(n)})" for n in counts])
                )
            else:
                terms.append(f"size({field.name})" + f" / {unit / 8:g}" * (unit != 8))
        if any(field.align for field in self.field.owner.sequence):
            return self.parsed(f"offset({self.field.name}) - {int(self.batch.starts[0]) // 8}")
        return self.parsed(" + ".join([f"{fixed:.12g}"] * bool(fixed or not terms) + terms))

    def _with_numbers(self, node: ast.expr) -> ast.expr:
        nested = isinstance(node, ast.Call) and any(not isinstance(each, ast.Constant) for each in node.args)
        if isinstance(node, ast.Name | ast.Attribute | ast.Subscript | ast.Call) and not nested:
            return self._value(node) or node
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("size", "offset", "len", "exists"):
            return self._value(node) or node
        node = copy.copy(node)  # parsed expressions are shared
        for name, child in ast.iter_fields(node):
            if isinstance(child, ast.expr) and name != "func":
                setattr(node, name, self._with_numbers(child))
            elif isinstance(child, list):
                setattr(
                    node, name, [self._with_numbers(each) if isinstance(each, ast.expr) else each for each in child]
                )
        return node

    def _value(self, node: ast.expr) -> ast.expr | None:
        """None for what is not a single value, or cannot be read."""
        if isinstance(node, ast.List):
            return ast.List([self._value(each) or each for each in node.elts])
        with suppress(Mistake, *FAILURES):
            term = Binder(self.field.owner, self.field).value(node)
            if isinstance(term, Name) and term.field.computed and term.field not in self.computed:
                self.computed.append(term.field)
            if not term.kind.dims and not term.kind.record:
                column = evaluate.column(term, self.batch)
                value = column.data[0].item() if term.kind.dtype.kind in "biuf" else str(column.data[0])
                return ast.Constant(None if (mask := column.mask()) is not None and mask[0] else value)
        return None
