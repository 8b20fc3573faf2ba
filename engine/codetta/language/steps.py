"""The steps that paths and expressions share: into a field, and along an array."""

from collections.abc import Sequence
from typing import Any

from codetta.errors import Mistake, suggestion
from codetta.language.functions import FUNCTIONS
from codetta.language.kinds import INT, UINT, VARIES, Dim, Kind, common, fixed
from codetta.language.terms import Call, Choice, Constant, Each, Index, Itself, Mode, Name, Slice, Subscript, Term

MAX_RANK = 16
KEEP_TYPE = ("reshape", "transpose", "mask", "running_sum", "as_type")  # a type that a record has chosen stays in these


class UnknownName(Mistake):
    def __init__(self, name: str, place: str, known: Sequence[str], deeper: Sequence[str] = ()) -> None:
        inside = f" Did you mean {' or '.join(map(repr, deeper[:3]))}?" if deeper else ""
        listed = f" It has {', '.join(known)}." if 0 < len(known) <= 12 else ""
        super().__init__(f"{place} has no field {name!r}.{inside or suggestion(name, known) or listed}")


def call(name: str, *arguments: Term, **options: Any) -> Call:
    function = FUNCTIONS[name]
    terms = unsigned(arguments) if function.joins else arguments
    if name == "reshape":
        kind, options = _reshaped(terms[0], terms[1:])
    else:
        kind = function.kind(*(term.kind for term in terms), **options)
    if kind.chosen != (chosen := name in KEEP_TYPE and terms[0].kind.chosen):
        kind = kind._replace(chosen=chosen)
    return Call(kind, function, terms, options)


def _reshaped(array: Term, lengths: Sequence[Term]) -> tuple[Kind, dict[str, Any]]:
    """The lengths say of their axes what the counts of a stored array do: their size, name and level."""
    if len(lengths) > MAX_RANK:
        raise Mistake(f"an array can have {MAX_RANK} axes at most")
    options = {"stated": tuple(map(whole_number, lengths))}
    kind = FUNCTIONS["reshape"].kind(array.kind, *(length.kind for length in lengths), **options)
    widest = max([*(dim.level for dim in array.kind.dims), *(length.level for length in lengths)])
    dims = [
        Dim(
            None,
            each.field.name if isinstance(each, Name) else "",
            widest if isinstance(each, Constant) else each.level,
        )
        if dim.size is None
        else dim
        for dim, each in zip(kind.dims, lengths, strict=True)
    ]
    return kind._replace(dims=tuple(dims)), options


def unsigned(terms: Sequence[Term]) -> Sequence[Term]:
    """Beside a uint64, constants that are not negative are uint64 too, so that the result can be."""
    if all(term.kind.dtype != UINT for term in terms):
        return terms
    return [Constant(value, UINT) if (value := whole_number(t)) is not None and value >= 0 else t for t in terms]


def whole_number(term: Term) -> int | None:
    """The value of a constant integer."""
    return term.value if isinstance(term, Constant) and type(term.value) is int else None


def presented(term: Term) -> Term:
    """A record type with a `value` stands for that value wherever its parts are not asked for."""
    while term.kind.record and (value := term.kind.record.value):
        term = Each(term, value, None if value.kind.record else term.kind.field)
    return term


def condition(term: Term) -> Term:
    term = presented(term)
    return term if term.kind.expect("biu").dtype.kind == "b" else call("!=", term, Constant(0))


def has_member(term: Term, name: str) -> bool:
    return bool((record := term.kind.record) and (record.find(name) or record.cases_with(name)))


def member(term: Term, name: str, mode: Mode = "value") -> Term:
    """The field or named flag `name` of every element."""
    if not has_member(term, name):
        shown = presented(term)
        if shown.kind.record or (shown.kind.field and shown.kind.field.flags):
            term = shown
    if term.kind.field and (word := term.kind.field.flags_of):
        term = _beside(term, Name(word))
    record, owner = term.kind.record, term.kind.field
    if record:
        if cases := record.cases_with(name):
            shared = _of_cases(cases, name, mode)
            return shared if isinstance(term, Itself) else Each(term, shared)
        if (field := record.find(name)) is None:
            deeper = [f"{f.name}/{name}" for f in record.fields if not f.hidden and f.record and f.record.find(name)]
            raise UnknownName(name, record.label, record.visible_names, deeper)
        return Name(field, mode) if isinstance(term, Itself) else Each(term, Name(field, mode))
    if owner is None or not owner.flags:
        _refuse_unreadable(term.kind)
        raise Mistake(f"{owner.label if owner else 'this'} is {term.kind.phrase}, so it has no field {name!r}")
    if (flag := owner.flags.get(name.lower())) is None:
        raise UnknownName(name, owner.label, list(owner.flags))
    first, count = flag.bit_range
    found = call("bit", term, position=first) if count == 1 else call("bits", term, first=first, count=count)
    found.kind = found.kind._replace(field=flag)
    return found


def _of_cases(cases: Sequence[Any], name: str, mode: Mode) -> Term:
    """The field of that name in whichever of these cases a record has."""
    if len(cases) == 1:
        return member(Name(cases[0]), name, mode)
    mode = "raw" if mode == "raw" else "value"
    first, *others = terms = [presented(member(Name(case), name, mode)) for case in cases]
    meanings = {(field.unit, str(field.enum)) for term in terms if (field := term.kind.field)}
    forms = {(len(term.kind.dims), term.kind.dtype.kind in "UM" and term.kind.dtype) for term in terms}
    if len(forms) > 1 or len(meanings) > 1 or any(term.kind.record for term in terms):
        raise Mistake(f"{name!r} is not alike in all cases; name one, as in {cases[0].name}/{name}")
    kind = first.kind._replace(
        dtype=common([term.kind for term in terms]),
        dims=tuple(dim if all(dim in term.kind.dims for term in others) else Dim() for dim in first.kind.dims),
        holes=any(term.kind.holes for term in terms),
        chosen=any(term.kind.chosen or term.kind.dtype != first.kind.dtype for term in terms),
    )
    found = first
    for case, term in zip(cases[1:], others, strict=True):
        found = Choice(kind, (case.when, term, found))
    return found


def _refuse_unreadable(kind: Kind) -> None:
    """What such a field holds is unknown; its type only steps over it."""
    if (field := kind.field) and field.unreadable is not None:
        raise Mistake(f"{field.label} cannot be read: {field.unreadable}")


def _beside(term: Term, other: Name) -> Term:
    """The same way through records and subscripts, to another field of the last record."""
    if isinstance(term, Each):
        return Each(term.records, _beside(term.inner, other))
    if isinstance(term, Index):
        return _index(_beside(term.array, other), term.axis, term.subscript)
    return other if isinstance(term, Name) else _beside(term.parts[0], other)


def subscripted(term: Term, subscripts: Sequence[Subscript]) -> Term:
    """Each subscript acts on its own axis, from the first on."""
    used = sum(subscript is not None for subscript in subscripts)
    if used > len(term.kind.dims):
        term = presented(term)
    if used > (rank := len(term.kind.dims)):
        _refuse_unreadable(term.kind)
        name = term.kind.field.label if term.kind.field else "this"
        if rank:
            raise Mistake(f"{name} has {rank} axes, not {used}")
        rows = term.kind.field and term.kind.field.owner.field
        advice = f"; a subscript for the records goes on {rows.label}" if rows and rows.is_array else ""
        raise Mistake(f"{name} is {term.kind.phrase}, not an array{advice}")
    axis = 0
    for subscript in subscripts:
        before = len(term.kind.dims)
        if not (isinstance(subscript, Slice) and subscript.whole):
            term = _index(term, axis, subscript)
        axis += len(term.kind.dims) - before + (subscript is not None)
    if len(term.kind.dims) > MAX_RANK:
        raise Mistake(f"an array can have {MAX_RANK} axes at most")
    return term


def _index(term: Term, axis: int, subscript: Subscript) -> Term:
    kind = term.kind
    if subscript is None:
        return Index(kind._replace(dims=(*kind.dims[:axis], fixed(1), *kind.dims[axis:])), term, axis, None)
    if isinstance(subscript, Slice):
        subscript, picked = _slice(kind.dims[axis], subscript)
    else:
        if subscript.kind.dtype.kind == "U" and len(kind.dims) == 1 and (key := key_of(kind)):
            subscript = call("find", presented(member(with_values(term), key)), subscript)
        picked = _positions(kind.dims[axis], subscript)
    dims = kind.dims[:axis] + picked.dims + kind.dims[axis + 1 :]
    kind = kind._replace(dims=dims, holes=kind.holes or picked.holes, absent=kind.absent or picked.absent)
    if isinstance(term, Name) and isinstance(subscript, Constant) and not dims and (units := term.field.elements):
        kind = kind._replace(field=units[subscript.value]) if 0 <= subscript.value < len(units) else kind
    return Index(kind, term, axis, subscript)


def key_of(kind: Kind) -> str | None:
    """The field by which the elements of an array of records are picked."""
    return kind.record.field.spec.get("key") if kind.record and kind.record.field else None


def with_values(term: Term) -> Term:
    """The array itself, where the path asks only for its shape."""
    if isinstance(term, Index):
        return Index(term.kind, with_values(term.array), term.axis, term.subscript)
    return Name(term.field) if isinstance(term, Name) else term


def _slice(dim: Dim, cut: Slice) -> tuple[Slice, Kind]:
    bounds = [bound for bound in (cut.start, cut.stop) if bound is not None]
    absent = False
    for bound in bounds:  # language 1 lets any number follow a start that may be missing, and drops its fraction
        kind = bound.kind.expect("biuf" if absent else "iu", 0)
        absent = absent or kind.absent or kind.holes
    if dim.size is not None and all(isinstance(bound, Constant) for bound in bounds):
        start, stop = (getattr(bound, "value", None) for bound in (cut.start, cut.stop))
        size = len(range(dim.size)[start : stop : cut.step])
        return cut._replace(fixed=True), Kind(INT, (fixed(size),))
    level = max([dim.level, *(bound.level for bound in bounds)])
    return cut, Kind(INT, (Dim(None, "", level),), absent=absent)


def _positions(dim: Dim, subscript: Term) -> Kind:
    if subscript.kind.dtype.kind == "U":
        raise Mistake("only an array of records that has a `key` can be asked for a name; use a position or a filter")
    kind = subscript.kind.expect("biu")
    if kind.dtype.kind == "b":
        if len(kind.dims) != 1:
            raise Mistake(f"a filter needs one condition for each element of one axis, but this is {kind.phrase}")
        return Kind(kind.dtype, (Dim(None, dim.name, VARIES),))
    if isinstance(subscript, Constant) and dim.size is not None:
        if not -dim.size <= subscript.value < dim.size:
            raise Mistake(f"index {subscript.value} is out of range for an axis of length {dim.size}")
        return kind
    if not kind.dims:
        return Kind(kind.dtype, absent=True)
    listed = [part.value for part in subscript.parts if isinstance(part, Constant)]
    is_list = isinstance(subscript, Call) and subscript.function.name == "[]" and len(listed) == len(subscript.parts)
    certain = is_list and dim.size is not None and all(-dim.size <= index < dim.size for index in listed)
    return kind._replace(holes=not certain)
