"""Which product of one version goes with which of another, and which record with which."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from codetta.bulk.opener import Opener
from codetta.bulk.run import Run
from codetta.columns.column import Array
from codetta.errors import DefinitionError, NotAvailableError
from codetta.jsonable import jsonable
from codetta.source.input_files import COMPRESSED


class Listed(NamedTuple):
    file: str
    family: str
    format: str
    identity: str  # such as "orbit 14878"; empty if its definition or the file states none
    advice: str  # on an unknown revision

    def name(self, depth: int) -> tuple[str, ...]:
        """The last parts of its path, without the extension of a compression."""
        stem, extension = os.path.splitext(self.file)
        return PurePath(stem if extension in COMPRESSED else self.file).parts[-depth:]


def products_of(run: Run, output: str | None) -> list[Listed]:
    found: list[Listed] = []
    run.each(_identified, run.streamed(output), lambda file, product: found.append(Listed(file, *product)))
    return found


def _identified(opener: Opener, file: str) -> tuple[str, str, str, str]:
    with opener.open(file) as product:
        definition, identity = product.definition, ""
        product.on_warning, parts = None, definition.spec.section("identity")
        with suppress(NotAvailableError, DefinitionError):
            values = {label: product.result(definition.term(parts, label), label) for label in parts}
            if None not in (plain := jsonable(values)).values():
                identity = ", ".join(f"{label} {value}" for label, value in plain.items())
        return definition.lineage[0], definition.name, identity, product.unknown_revision()


# Tried in turn on the products that are left. A key pairs two products if no others have it.
_KEYS: tuple[Callable[[Listed], Hashable], ...] = (
    lambda each: each.identity and (each.family, each.identity),
    lambda each: each.identity and (each.format, each.identity),
    *(partial(Listed.name, depth=depth) for depth in range(1, 6)),  # 2005/01/a.dat is not 2005/02/a.dat
    lambda each: each.identity,
)


def paired(old: list[Listed], new: list[Listed]) -> tuple[list[tuple[Listed, Listed]], list[list[Listed]]]:
    """The pairs, and the products of each side that have no partner."""
    pairs, left = [], [dict.fromkeys(old), dict.fromkeys(new)]
    for key in _KEYS:
        groups: dict[Hashable, tuple[list[Listed], ...]] = defaultdict(lambda: ([], []))
        for side, products in enumerate(left):
            for product in filter(key, products):
                groups[key(product)][side].append(product)
        for a, b in groups.values():
            if len(a) == len(b) == 1 and len({a[0].identity, b[0].identity} - {""}) < 2:
                pairs.append((a[0], b[0]))
                del left[0][a[0]], left[1][b[0]]
    return pairs, [list(products) for products in left]


def same_records(old: Array, new: Array) -> Array:
    """For each record of `old` the place in `new` of that with its time or height, or -1. NaN stands for no record.

    Both have one shape, and records pair only along its last axis. Those with equal times pair in their order.
    """
    places, (known, given) = np.full(old.size, -1), (np.flatnonzero(~np.isnan(side)) for side in (old, new))
    if known.size and given.size:
        steps, codes = np.unique(old.flat[known], return_inverse=True)
        nearest = np.searchsorted(steps[:-1] + np.diff(steps) / 2, new.flat[given])
        is_near = abs(steps[nearest] - new.flat[given]) <= (np.diff(steps).min() / 4 if steps.size > 1 else 0)
        given, length = given[is_near], old.shape[-1]
        keys = (
            _numbered(known // length * steps.size + codes),
            _numbered(given // length * steps.size + nearest[is_near]),
        )
        _, first, second = np.intersect1d(*keys, assume_unique=True, return_indices=True)
        places[known[first]] = given[second] % length
    return places.reshape(old.shape)


def _numbered(keys: Array) -> Array:
    """Each key with the number of equal ones before it, as the two parts of a complex number."""
    order, before = np.argsort(keys, kind="stable"), np.empty(keys.size)
    before[order] = np.arange(keys.size) - np.searchsorted(keys[order], keys[order])
    return np.asarray(keys + 1j * before)
