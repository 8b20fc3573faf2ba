"""Finds what the reader could only learn by already knowing it, such as a count that is stored after its array.

The graph has a node for each question that the reader asks about a field, and an edge for each other question
that it must answer first. It mirrors `reader.layout` and `reader.fields`. Cycles among types and computed
values alone never get this far: they show when the tree is built.
"""

from collections.abc import Iterator
from functools import partial
from keyword import iskeyword
from typing import Literal, NamedTuple

from codetta.catalogue.linter.report import LintReport
from codetta.errors import DefinitionError
from codetta.language.keys import FIELD
from codetta.language.table_layout import table_of
from codetta.language.terms import Measure, Name, Term
from codetta.language.tree import Field, Record

# Is it there? Where do the fields before it end? What are its start and counts? Where does its room end?
# Where does the next field start? What is its shape? Its value? Where does one of its records end?
Question = Literal["held", "cursor", "extent", "room", "end", "shape", "value", "record"]
Vertex = tuple[Field, Question]
_ATTRIBUTES = {key: name for key in FIELD if (name := f"{key}_" if iskeyword(key) else key) in vars(Field)}
_SUBJECTS = {"count": "its count", "width": "its width", "value": "its value", "record": "its record's `size`"}


class Edge(NamedTuple):
    target: Vertex
    key: str = ""  # of the expression that asks; empty if the layout does


def terms_under(field: Field, key: str) -> list[Term]:
    """Binds what a key holds, as the reader will. What belongs to the element's type is bound with that."""
    row = FIELD[key]
    if key == "table":
        return table_of(field).terms
    if row.scope == "leaf":
        return []
    if key not in _ATTRIBUTES:
        term = field.expression(key) if row.holds == "expression" else None
        return [term] if term else []
    bound = getattr(field, _ATTRIBUTES[key])
    return [rule.term for rule in bound] if row.holds == "rules" else [bound] if isinstance(bound, Term) else []


def check(records: list[Record], report: LintReport) -> None:
    graph = _Graph()
    for record in records:
        for field in filter(_may_ask, record.fields):
            for question in ("end", "value"):
                for mistake in graph.search((field, question)):
                    report.add(mistake)
            report.attempt(partial(_refuse_endless, field))


def _may_ask(field: Field) -> bool:
    """Every cycle runs through an expression, so the search need not start at a plain number."""
    try:
        return not (
            field.leaf
            and not (field.leaf.decision or field.leaf.terms)
            and field.is_plain
            and not field.guarded
            and field.bits is not None
        )
    except DefinitionError:
        return True


def _refuse_endless(field: Field) -> None:
    """A field may stand for some other record, but not for one whose dict would hold that field again."""
    record = field.term.kind.record
    waiting = [record] if record and record is not field.record else []
    for shown in waiting:
        if field in shown.listed:
            spec = field.record.spec if field.record else field.spec
            reason = f"a cycle: it stands for {shown.label}, which holds it again. Name a field of that record"
            raise spec.error("value", f"{field.label}: {reason}")
        inside = (each.term.kind.record for each in shown.listed if not each.recursion)
        waiting += [inner for inner in inside if inner and inner not in waiting]


class _Graph:
    def __init__(self) -> None:
        self.done: set[Vertex] = set()
        self.cut: set[tuple[Vertex, Edge]] = set()

    def search(self, start: Vertex) -> Iterator[DefinitionError]:
        """Depth first, without recursion. Each cycle is cut where it is blamed, and the search goes on."""
        path, pending, depths = [Edge(start)], [_edges(start)], {start: 0}
        while path:
            node = path[-1].target
            if (edge := next(pending[-1], None)) is None:
                self.done.add(node)
                keep = len(path) - 1
            elif edge.target in self.done or (node, edge) in self.cut:
                continue
            elif edge.target not in depths:
                depths[edge.target] = len(path)
                path.append(edge)
                pending.append(_edges(edge.target))
                continue
            else:
                first = depths[edge.target]
                ring = list(zip((each.target for each in path[first:]), [*path[first + 1 :], edge], strict=True))
                blamed, mistake = _explain(ring)
                self.cut.add(ring[blamed])
                keep = first + blamed + 1
                yield mistake
            for left in path[keep:]:
                del depths[left.target]
            del path[keep:], pending[keep:]


def _edges(node: Vertex) -> Iterator[Edge]:
    try:
        yield from _needs(*node) if node[0].recursion < 2 else ()
    except DefinitionError:
        return  # reported when the tree was built


def _needs(field: Field, question: Question) -> Iterator[Edge]:
    match question:
        case "held":
            yield from _keys(field, "held")
            if field.from_ and field.from_.kind.absent:
                yield from _asked(field.from_, "from")
            if field.over:
                yield Edge((field.over, "held"))
        case "cursor":
            if earlier := _before(field):
                yield Edge((earlier, "end"))
        case "extent":
            yield from _extent(field)
        case "room":
            yield Edge((field, "extent"))
            yield from _keys(field, "room")
            if "size" not in field.spec and field.record and _varies(field) and not field.packed:
                yield Edge((field, "record"))
        case "end" if field.in_sequence:
            yield Edge((field, "cursor"))
            if _varies(field) or not _fixed(field):
                yield from (Edge((field, "held")), Edge((field, "room")))
        case "shape":
            if field.optional:
                yield Edge((field, "held"))
            yield from _keys(field, "shape")
            if not field.computed:
                yield Edge((field, "extent"))
                yield from _contents(field) if field.packed else ()
        case "value":
            yield Edge((field, "shape"))
            yield from _keys(field, "value")
            for decision in field.leaf.decisions() if field.leaf else ():
                yield from _asked(decision.term, decision.key)
            for key, term in field.leaf.terms.items() if field.leaf else ():
                yield from _asked(term, key.split()[0])
            if field.record and (field.is_array or "size" in field.record.spec) and _varies(field):
                yield Edge((field, "record"))
        case "record" if field.record:
            yield from _asked(field.record.pad, "record")
            if field.record.size is not None:
                yield from _asked(field.record.size, "record")
            elif field.record.sequence:
                yield Edge((field.record.sequence[-1], "end"))


def _before(field: Field) -> Field | None:
    fields = field.owner.fields
    return next((fields[i] for i in reversed(range(field.index)) if fields[i].in_sequence), None)


def _extent(field: Field) -> Iterator[Edge]:
    if field.over:
        yield Edge((field.over, "room"))
        if field.over.packed:
            yield Edge((field.over, "value"))
    elif field.in_sequence and field.at is None:
        yield Edge((field, "cursor"))
    yield from _keys(field, "extent")
    if not field.packed:  # whose room does not depend on what is in it
        yield from _contents(field)


def _contents(field: Field) -> Iterator[Edge]:
    yield from _keys(field, "contents")
    yield from _asked(field.leaf.width_term if field.leaf else None, "width")
    for decision in field.leaf.decisions() if field.leaf and field.leaf.is_open else ():  # as to its terminator
        yield from _asked(decision.term, decision.key)
    for count in field.counts:
        yield from _asked(count, "count")
    if (
        field.record
        and field.counts
        and field.counts[0] is None
        and (_varies(field) or field.while_ or field.scattered)
    ):
        yield Edge((field, "record"))


def _varies(field: Field) -> bool:
    """Whether the field holds records whose size the file decides."""
    try:
        return field.record is not None and field.element_bits is None
    except DefinitionError:
        return True


def _fixed(field: Field) -> bool:
    try:
        return field.bits is not None and "at" not in field.spec and "align" not in field.spec
    except DefinitionError:
        return False


def _keys(field: Field, step: str) -> Iterator[Edge]:
    """What the keys need that are evaluated at this step."""
    for key in field.spec:
        if key in FIELD and FIELD[key].step == step:
            for term in terms_under(field, key):
                yield from _asked(term, key)


def _asked(term: Term | None, key: str) -> Iterator[Edge]:
    for part in term.walk() if term else ():
        if isinstance(part, Name):
            yield Edge((part.field, "shape" if part.mode == "shape" else "value"), key)
        elif isinstance(part, Measure) and part.what == "here":
            yield Edge((part.field, "cursor"), key)
        elif isinstance(part, Measure):
            yield Edge((part.field, "held"), key)
            yield Edge((part.field, "extent" if part.what == "offset" else "room"), key)
            if part.what == "size" and part.field.placement == "from":
                yield Edge((part.field, "shape"), key)


def _explain(ring: list[tuple[Vertex, Edge]]) -> tuple[int, DefinitionError]:
    """The edge to blame, which is best one that needs a field from further on, and what to say about it."""
    asking = [i for i, (_, edge) in enumerate(ring) if edge.key]
    for turn, blamed in enumerate(asking):
        before = asking[turn - 1]
        (field, _), late = ring[blamed][0], ring[before][1].target[0]
        between = [ring[i % len(ring)][0] for i in range(before + 1, blamed + len(ring) * (blamed <= before))]
        if any(question == "cursor" for _, question in between) and _order(late) > _order(field):
            first = ring[blamed][1].target[0]
            through = f" (through {first.name})" if first.computed else ""
            return blamed, _mistake(
                ring[blamed],
                f"needs {late.name}{through}, which is used before it is read: it is stored further on, so its place "
                f"depends on {field.name}. Move {late.name} up, or say where it is with `at`",
            )
    blamed = min(asking, key=lambda i: _order(ring[i][0][0]))
    turned = [edge.target[0].label for _, edge in ring[blamed:] + ring[:blamed] if edge.key]
    remedy = "Break one of these links"
    if ring[blamed][1].key == "endian":
        remedy = "Give the fields that tell the byte order an `endian` of their own, or use peek_number()"
    if ring[blamed][1].key == "requires" and len(turned) == 1:
        remedy = "A rule about the field's own value belongs in the record's `checks`"
    return blamed, _mistake(ring[blamed], f"leads to a cycle: it needs {', which needs '.join(turned)}. {remedy}")


def _mistake(link: tuple[Vertex, Edge], reason: str) -> DefinitionError:
    (field, _), key = link[0], link[1].key
    reason = f"{field.label}: {_SUBJECTS.get(key, f'`{key}`')} {reason}"
    if key == "record" and field.record:
        return field.record.error("size", reason)
    return field.spec.error("type" if key in ("count", "width") else key, reason)


def _order(field: Field) -> list[int]:
    return [*(_order(field.owner.field) if field.owner.field else ()), field.index]
