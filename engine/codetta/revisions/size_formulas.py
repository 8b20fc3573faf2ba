"""Small formulas of a record's counts, such as `n * m + 1`, and the simplest one that gives the sizes observed."""

import ast
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array
from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.terms import Term
from codetta.language.tree import Record

Product = tuple[str, ...]  # of counts; the empty one is 1
_MOST_COUNTS = 12


class Formula(NamedTuple):
    terms: tuple[tuple[int, Product], ...]

    @classmethod
    def of(cls, factor: int, product: Product = ()) -> "Formula":
        return cls(((factor, product),))

    def __str__(self) -> str:
        texts = (" * ".join([str(k)] * (k != 1 or not names) + list(names)) for k, names in self.terms)
        return " + ".join(texts).replace("+ -1 * ", "- ").replace("+ -", "- ")

    def __neg__(self) -> "Formula":
        return Formula(tuple((-k, names) for k, names in self.terms))

    @property
    def is_constant(self) -> bool:
        return not any(names for _, names in self.terms)

    def value(self, counts: Mapping[str, int]) -> int:
        return sum(k * math.prod(counts[name] for name in names) for k, names in self.terms)

    def cost(self) -> int:
        """Where a count is 24 in all records, it is a likelier size than 24. But 1 is likelier than a count of 1."""
        return sum(abs(k).bit_length() + 2 * len(names) for k, names in self.terms)


def counts_of(*records: Record) -> dict[str, Term]:
    """The counts that these records and those around the first use, by their names in the first."""
    found: dict[str, Term] = {}
    for record in [*reversed(records), *records[0].outward()]:
        nodes = [node for field in record.sequence for node in field.resolved.counts]
        for node in nodes:
            if isinstance(node, ast.Name | ast.Attribute):
                with suppress(Mistake):
                    term = Binder(records[0]).value(node)
                    if term.kind.dtype.kind in "iu" and not term.kind.dims and not term.kind.record:
                        found.setdefault(ast.unparse(node), term)
            elif isinstance(node, ast.BinOp):
                nodes += [node.left, node.right]
    return dict(list(found.items())[:_MOST_COUNTS])


def products(names: Iterable[str], degree: int) -> list[Product]:
    names = list(names)
    return [each for n in range(1, degree + 1) for each in combinations_with_replacement(names, n)]


def fitted(names: Sequence[str], counts: Array, sizes: Array) -> Formula | None:
    """The simplest formula that gives each size exactly, from the row of counts beside it."""
    return min(_exact(names, counts.astype(float), sizes.astype(float)), key=Formula.cost, default=None)


def _exact(names: Sequence[str], counts: Array, sizes: Array) -> Iterator[Formula]:
    """A constant or one product; else up to two products and a constant, if more sizes than that confirm them."""
    terms = [(), *products(names, 3)]
    columns = np.array([counts[:, [names.index(name) for name in term]].prod(axis=1) for term in terms])
    factors = np.rint(columns @ sizes / np.maximum((columns**2).sum(axis=1), 1))
    for i in np.flatnonzero((factors[:, None] * columns == sizes).all(axis=1)):
        yield Formula.of(int(factors[i]), terms[i])
    # The constant drops out of the differences from the first row. Each product is solved for with all the others.
    steps, wanted, distinct = columns - columns[:, :1], sizes - sizes[0], len(np.unique(sizes))
    gram, right = steps @ steps.T, steps @ wanted
    for i in np.flatnonzero(gram.diagonal()) if distinct > 2 else ():
        determinant = gram[i, i] * gram.diagonal() - gram[i] ** 2
        second = np.rint((gram[i, i] * right - gram[i] * right[i]) / np.where(determinant, determinant, np.inf))
        first = np.rint((right[i] - second * gram[i]) / gram[i, i])
        exact = (first[:, None] * steps[i] + second[:, None] * steps == wanted).all(axis=1)
        for j in np.flatnonzero(exact & ((second == 0) | (distinct > 4))):
            rest = sizes[0] - first[j] * columns[i, 0] - second[j] * columns[j, 0]
            found = ((first[j], terms[i]), (second[j], terms[j]), (rest, ()))
            yield Formula(tuple((int(k), term) for k, term in found if k))
