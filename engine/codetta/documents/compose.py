"""Merges a format's base, imports, changes and amendments into one mapping."""

from codetta.documents.mistakes import refuse
from codetta.documents.spec import FileLine, Spec
from codetta.errors import DefinitionError, suggestion

_REPLACED = ("doc", "endian", "detect", "family", "priority", "hint")
_SECTIONS = ("checks", "requires", "flags", "summary", "identity", "discover")
_DIRECTIONS = ("after", "before", "rename", "remove")
_FIELD_MAKERS = frozenset(("type", "value", "fields", "extends", "switch", "unreadable"))


def compose(base: Spec, document: Spec, libraries: list[Spec]) -> Spec:
    """`base` as `document` leaves it. The result has `fields`, `types` and `functions`."""
    whole = (base.without("hint") if "format" in document else base).merged(document.only(_REPLACED))
    seen: dict[str, str] = dict(whole.get("libraries", ()))  # the file of each id
    for library in libraries:
        if library["library"] not in seen:
            seen[library["library"]] = library.place[0]
            _declare(whole, library, library.only(["endian"]))
    whole["libraries"] = seen
    _declare(whole, document, Spec())
    own, inherited = fields_of(document), fields_of(whole)
    for name in own:
        if name in inherited:
            refuse(own.error(name, f"the field {name!r} exists already; amend it under `changes`"))
    whole["fields"] = inherited.merged(own)
    whole = _amend(whole, document.only(key for key in _SECTIONS if document.get(key) or key in whole))
    changes = document.section("changes")
    whole["history"] = [*whole.get("history", ()), changes]  # which tells new entries from old: see `insertions`
    for targets in changes:
        for target in targets.split(","):
            try:
                whole = _change(whole, target.strip(), changes.entry(targets), changes.where(targets))
            except DefinitionError as mistake:
                refuse(mistake)
    return whole


def fields_of(record: Spec) -> Spec:
    """A record's fields, with each run such as `x, y, z: float32` written out."""
    written = record.section("fields")
    if "," not in "".join(written):
        return written
    fields = Spec(written.place)
    for names, spec in written.items():
        for name in map(str.strip, names.split(",")):
            if name in fields:
                refuse(written.error(names, f"the field {name!r} is stated twice; keep one"))
            fields.put(name, spec, written.where(names))
    return fields


def derive(base: Spec, record: Spec) -> Spec:
    """The record type that `extends` another: fields of the same name amend, new ones are added."""
    own, fields = fields_of(record), fields_of(base).without()
    inherited = {name.lower(): name for name in fields}
    for name in own:
        if known := inherited.get(name.lower()):
            fields[known] = _amend_field(fields.entry(known), own.entry(name))
        elif not _FIELD_MAKERS.isdisjoint(own.entry(name)):
            fields.put(name, own[name], own.where(name))
        else:
            near = suggestion(name, inherited) or " To add a field, give it a `type` or a `value`."
            refuse(own.error(name, f"{record['extends']} has no field {name!r} to amend.{near}"))
    derived = _amend(base, record.without("extends", "fields"))
    derived["fields"] = fields
    return derived


def split_signature(key: str) -> tuple[str, list[str]]:
    """The name and parameters of `name(a, b)`."""
    name, _, rest = key.partition("(")
    return name.strip(), [word.strip() for word in rest.rstrip(") ").split(",") if word.strip()]


def _declare(whole: Spec, document: Spec, defaults: Spec) -> None:
    for section, short in (("types", "type"), ("functions", "value")):
        known, new = whole.section(section).without(), document.section(section)
        for key in new:
            name, parameters = split_signature(key)
            if name in known:
                file, line = known.where(name)
                refuse(new.error(key, f"{name!r} is defined already, at {file}:{line}; amend it under `changes`"))
                continue
            if len(set(parameters)) < len(parameters):
                refuse(new.error(key, f"{name} has two parameters of one name; rename one"))
            spec = new.entry(key, short).merged(Spec.of(new.where(key), parameters=parameters))
            if section == "types" and "endian" not in spec:
                spec = spec.merged(defaults)
            known.put(name, spec, new.where(key))
        whole[section] = known


def _change(whole: Spec, target: str, change: Spec, place: FileLine) -> Spec:
    head, *rest = target.split(".")
    if head.endswith("()"):
        section, head = "functions", head[:-2]
        change = Spec.of(place, value=change["type"]) if set(change) == {"type"} else change
    elif head in whole["types"] and (rest or head not in whole["fields"]):
        section = "types"
    else:
        return _change_field(whole, [head, *rest], change, place, list(whole["types"]))
    known = whole.section(section)
    if head not in known:
        raise change.error("", f"this change is aimed at nothing: no function {head!r}.{suggestion(head, known)}")
    if not rest and any(key in change for key in _DIRECTIONS):
        raise change.error("", f"only fields can be moved, renamed or removed, and {head!r} is none")
    if section == "functions" and (rest or change.get("value") is None or change.keys() - {"value", "doc"}):
        raise change.error("", f"a function takes a new expression and nothing else; write `{head}(): expression`")
    return changed_entry(whole, section, [head, *rest], change, place)


def changed_entry(whole: Spec, section: str, names: list[str], change: Spec, place: FileLine) -> Spec:
    """Change a named type or function, or what the further names lead to in it."""
    changed = whole[section].without()
    changed[names[0]] = _change_member(changed[names[0]], names[1:], change, place)
    return whole.merged(Spec.of(place, **{section: changed}))


def _change_member(record: Spec, names: list[str], change: Spec, place: FileLine) -> Spec:
    """Change a field of `record`; with no names, its own keys."""
    if "extends" not in record or (not names and ("extends" in change or "fields" in change)):
        return _change_field(record, names, change, place) if names else _amend(record, change)
    # What it inherits is not at hand yet, so the change waits until the type is derived.
    return record.merged(Spec.of(place, later=[*record.get("later", ()), [names, change, place]]))


def finish(record: Spec, base: Spec) -> Spec:
    """`derive`, followed by the changes that revisions have made to the derived type."""
    derived = derive(base, record.without("later"))
    for names, change, place in record.get("later", ()):
        try:
            derived = _change_member(derived, names, change, place)
        except DefinitionError as mistake:
            refuse(mistake)
    return derived


def _change_field(
    record: Spec, names: list[str], change: Spec, place: FileLine, types: list[str] | None = None
) -> Spec:
    name, *rest = names
    fields, directions = fields_of(record), change.only(_DIRECTIONS)
    where = Spec(place)
    if "fields" not in record and "libraries" not in record:
        reason = f"what should hold {name!r} has no `fields` of its own. Aim at its type, as `type.{name}`"
        raise where.error("", f"this change is aimed at nothing: {reason}")
    name = _spelt(name, fields)
    adds = not rest and name.isidentifier() and not {"rename", "remove"} & change.keys()
    adds = adds and any(change.get(key) is not None for key in _FIELD_MAKERS)
    if name not in fields and not adds:
        near = suggestion(name, [*fields, *(types or ())]) or " To add a field, give it a `type` or a `value`."
        raise where.error("", f"this change is aimed at nothing: there is no {name!r}.{near}")
    if rest:
        spec, directions = _change_member(fields.entry(name), rest, change, place), Spec()
    elif "after" in change and "before" in change:
        raise change.error("before", "a field goes `after` one or `before` one; keep one of the two")
    else:
        spec = _amend_field(fields.entry(name) if name in fields else Spec(place), change.without(*_DIRECTIONS))
    order, new_name = list(fields), directions.get("rename", name)
    if new_name != name and new_name in fields:
        raise change.error("rename", f"there is a field {new_name!r} already; choose another name")
    if new_name != name:
        spec = spec.merged(Spec.of(place, formerly=(*spec.get("formerly", ()), name.lower())))
    index = order.index(name) if name in fields else len(order)
    order = [other for other in order if other != name]
    for key, shift in (("before", 0), ("after", 1)):
        if key in directions:
            if (anchor := _spelt(directions[key], fields)) in order:
                index = order.index(anchor) + shift
            else:
                refuse(change.error(key, f"there is no field {anchor!r} to go {key}.{suggestion(anchor, order)}"))
    if not directions.get("remove"):
        order.insert(index, new_name)
    changed = fields.merged(Spec())
    changed.put(new_name, spec, fields.places.get(name, place) if new_name == name else place)
    return record.merged(
        Spec.of(record.where("fields"), fields=changed if order == list(changed) else changed.only(order))
    )


def _amend_field(spec: Spec, change: Spec) -> Spec:
    """Marks a field that gains a `value`, so that it can be refused if its type proves to be a stored one."""
    amended = _amend(spec, change)
    if "type" in spec and "type" in amended and "value" in amended and "value" not in spec:
        amended["gained value"] = True
    return amended


def _spelt(name: str, fields: Spec) -> str:
    """A name as the record spells it, since case is ignored."""
    return name if name in fields else next((other for other in fields if other.lower() == name.lower()), name)


def _amend(spec: Spec, change: Spec) -> Spec:
    """Keys replace keys, named entries join their section, and `null` takes either away."""
    amended = _overlaid(spec, change)
    for key in _SECTIONS:
        if change.get(key) is not None:
            amended[key] = _overlaid(spec.section(key), change[key])
    return amended


def _overlaid(spec: Spec, change: Spec) -> Spec:
    merged = spec.merged(change)
    for key, value in change.items():
        if value is None:
            del merged[key]
            if key not in spec:
                near = suggestion(key, spec) or " Remove this; or if it comes from a named type, change that type."
                refuse(change.error(key, f"this change is aimed at nothing: there is no {key!r} to take away.{near}"))
    return merged
