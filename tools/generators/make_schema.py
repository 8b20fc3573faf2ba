"""Write language/schema.json from the rows in language/keys.py. Run it after each change to those:

python -m tools.generators.make_schema
"""

import json
from pathlib import Path

from codetta.language import keys

FILE = Path(keys.__file__).with_name("schema.json")


def schema():
    top = keys.with_keys(keys.TOP, required=["language"])
    for name, key in keys.TOP.items():
        top["properties"][name]["x-files"] = list(key.files)
    # A change may have any key of a field, or null to take it away.
    changed = {
        name: keys.CHANGED_RULES
        if key.holds == "rules"
        else {"if": {"type": "null"}, "else": {"$ref": f"#/$defs/field/properties/{name}"}}
        for name, key in keys.FIELD.items()
    }
    parts = {
        "fields": keys.mapping({"$ref": "#/$defs/field"}, keys.FIELD_NAMES),
        "field": keys.with_keys(keys.FIELD, "string"),
        "change": keys.with_keys({name: keys.Key(each) for name, each in changed.items()} | keys.CHANGE, "string"),
        "rule": keys.with_keys(keys.RULE, "string", "boolean", required=["rule"]),
    }
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "codetta definition, language 1"}
    return head | top | {"$defs": parts}


def as_text(value, indent=""):
    """JSON with a line for each key of the language."""
    text = json.dumps(value)
    if not isinstance(value, dict) or len(text) < 400:
        return text
    lines = (f"{indent}  {json.dumps(key)}: {as_text(each, indent + '  ')}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    FILE.write_text(as_text(schema()) + "\n", encoding="utf-8")
