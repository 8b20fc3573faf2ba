"""Finds a stored array that is as long as a computed one, so that a length can be had from counts alone."""

from codetta.language.terms import Call, Constant, Each, Index, Name, Shared, Term

_ELEMENTWISE = frozenset(
    {"+", "-", "*", "/", "**", "abs", "sqrt", "exp", "log", "float", "cast", "as_type", "mask", "where"}
)


def stored_axis(term: Term, axis: int) -> tuple[Term, int] | None:
    """A term that reads no values, and that of its axes which has this axis's length wherever `term` has a value."""
    if isinstance(term, Name):
        return (term.field.shape_term, axis) if term.field.value is None else stored_axis(term.field.value, axis)
    if isinstance(term, Shared):
        return stored_axis(term.parts[0], axis)
    if isinstance(term, Each):
        outer = len(term.records.kind.dims)
        if axis < outer:
            return stored_axis(term.records, axis)
        found = stored_axis(term.inner, axis - outer)
        return found and (Each(term.records, found[0]), outer + found[1])
    if isinstance(term, Index) and axis < term.axis:
        return stored_axis(term.array, axis)
    if isinstance(term, Index) and (term.subscript is None or isinstance(term.subscript, Constant)):
        return stored_axis(term.array, axis - 1 if term.subscript is None else axis + 1)
    if isinstance(term, Call) and term.function.name in _ELEMENTWISE:
        for part in term.parts:
            own = axis - len(term.kind.dims) + len(part.kind.dims)
            if own >= 0 and part.kind.dims[own].size is None and (found := stored_axis(part, own)):
                return found
    return None
