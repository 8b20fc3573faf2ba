"""What a translation drops and CODA's results show: arrays within arrays, raw bytes, and unavailable arrays."""

from typing import Any

from codetta.codadef.model import CodaArray, CodaField, CodaLeaf, CodaRecord, CodaType


def of(root: CodaType, form: str) -> dict[str, Any]:
    """The keys of a `codetta.coda.definitions.Layout`."""
    found: dict[str, Any] = {"form": form, "top": top_name(root), "nested": {}, "raw": [], "optional": []}
    fields = root.fields if isinstance(root, CodaRecord) and not found["top"] else [CodaField(found["top"], root)]
    waiting = [("", each) for each in fields]
    while waiting:
        above, field = waiting.pop()
        label, element, ranks = f"{above}/{field.name}", field.type, []
        while isinstance(element, CodaArray):
            ranks.append(len(element.dims))
            element = element.element
        if field.available and ranks:
            found["optional"].append(label)
        if isinstance(element, CodaLeaf) and element.tag == "Raw":
            found["raw"].append(label)
            ranks.append(1)
        if len(ranks) > 1:
            found["nested"][label] = ranks
        if isinstance(element, CodaRecord):
            waiting += [(label, each) for each in element.fields]
    return found


def top_name(root: CodaType) -> str:
    """The top of a file is always a record in our language. This is its one field, if CODA's is something else."""
    if isinstance(root, CodaRecord) and not (root.value or root.selector):
        return ""
    return "records" if isinstance(root, CodaArray) else "content"
