"""Corrects the units that CODA's definitions misspell. `units.yaml` lists them."""

from importlib.resources import files
from typing import Any

import yaml

from codetta.codadef.cursors import Cursor


def of_class(name: str) -> list[dict[str, Any]]:
    table: dict[str, list[dict[str, Any]]] = yaml.safe_load((files("codetta.codadef") / "units.yaml").read_bytes())
    return table.get(name, [])


def unit_keys(cursor: Cursor, corrections: list[dict[str, Any]]) -> dict[str, Any]:
    """The key that states a field's unit, if it has one."""
    unit = cursor.type.unit
    for entry in corrections:
        if entry["written"] == unit and cursor.label.endswith(entry.get("field", "")):
            return {"element_units" if isinstance(entry["meant"], list) else "unit": entry["meant"]}
    return {"unit": unit} if unit else {}
