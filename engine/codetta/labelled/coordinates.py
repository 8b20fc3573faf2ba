"""Which items say when and where the others are, going by their standard names."""

from collections.abc import Iterable, Iterator

from codetta.labelled.items import Item, all_items, unused
from codetta.labelled.selection import Selection
from codetta.language.tree import Record

POSITION = ("time", "latitude", "longitude")
VERTICAL = ("altitude", "height", "geopotential_height", "depth", "air_pressure")


def coordinates(selection: Selection) -> dict[str, Item]:
    """One item for each standard name. Time and position may also come from an enclosing record or its headers."""
    own = all_items(selection.record)
    found = _best(own, POSITION + VERTICAL)
    taken = {item.name for item in own}
    for standard_name, item in _best(_around(selection.record), POSITION).items():
        if standard_name not in found:
            plain = item.field.name
            found[standard_name] = item._replace(name=unused(item.name if plain in taken else plain, taken))
    return found


def _around(record: Record) -> Iterator[Item]:
    for scope in list(record.outward())[1:]:
        yield from (item for item in all_items(scope) if not item.term.kind.dims)


def _best(items: Iterable[Item], standard_names: tuple[str, ...]) -> dict[str, Item]:
    """Of several with one standard name: the nearest, then that of fewest axes, then the one that is called so."""

    def rank(item: Item) -> tuple[int, ...]:
        return -item.scope.depth, len(item.steps), len(item.term.kind.dims), item.name not in standard_names

    best: dict[str, Item] = {}
    for item in sorted((item for item in items if "standard_name" in item.field.spec), key=rank):
        best.setdefault(item.field.spec["standard_name"], item)
    return {name: best[name] for name in standard_names if name in best}
