"""The items that say when and where the others are."""

from codetta import roles
from codetta.errors import printable, warn_of_file
from codetta.labelled.items import Item, all_items, unused
from codetta.language.steps import MAX_RANK
from codetta.language.tree import Record


def coordinates(record: Record) -> dict[str, Item]:
    """One item for each standard name. Time and position may also come from an enclosing record or its headers."""
    taken, found = {item.name for item in all_items(record)}, {}
    for name in roles.POSITION + roles.VERTICAL:
        if item := _stated(record, name, MAX_RANK):
            found[name] = item
    for name in roles.POSITION:
        around = (_stated(scope, name, 0) for scope in list(record.outward())[1:])
        if name not in found and (item := next(filter(None, around), None)):
            plain = item.field.name
            found[name] = item._replace(name=unused(item.name if plain in taken else plain, taken))
    return found


def _stated(record: Record, name: str, most_axes: int) -> Item | None:
    """A coordinate changes no value, so of several the first serves."""
    if not (rivals := roles.candidates(record, name, most_axes, by_name=False)):
        return None
    if len(rivals) > 1 and name in roles.POSITION:
        warn_of_file(printable(f"{roles.ambiguity(rivals, name)}. The first is taken for the coordinate"))
    return next((item for item in all_items(record) if item.steps == rivals[0].steps), None)
