"""Merges a format's base, imports, changes and amendments into one mapping."""

from codetta.errors import suggestion
from codetta.language.spec import Place, Spec

_REPLACED = ("doc", "endian", "detect", "family")
_SECTIONS = ("checks", "requires", "summary", "discover")
_DIRECTIONS = ("after", "before", "rename", "remove")


def compose(base: Spec, document: Spec, libraries: list[Spec]) -> Spec:
    """`base` as `document` leaves it. The result has `fields`, `types` and `functions`."""
    whole = base.merged(document.only(_REPLACED))
    seen = set(whole.get("libraries", ()))
    for library in libraries:
        if library["library"] not in seen:
            seen.add(library["library"])
            _declare(whole, library, library.only(["endian"]))
    whole["libraries"] = seen
    _declare(whole, document, Spec())
    own = fields_of(document)
    for name in own:
        if name in whole.section("fields"):
            raise own.error(name, f"the field {name!r} exists already; amend it under `changes`")
    whole["fields"] = fields_of(whole).merged(own)
    whole = _amend(whole, document.only(_SECTIONS))
    changes = document.section("changes")
    for targets in changes:
        for target in targets.split(","):
            whole = _change(whole, target.strip(), changes.entry(targets), changes.where(targets))
    return whole


def fields_of(record: Spec) -> Spec:
    """A record's fields, with each run such as `x, y, z: float32` written out."""
    written = record.section("fields")
    if not any("," in names for names in written):
        return written
    fields = Spec(written.place)
    for names, spec in written.items():
        for name in map(str.strip, names.split(",")):
            if name in fields:
                raise written.error(names, f"the field {name!r} is stated twice; keep one")
            fields.put(name, spec, written.where(names))
    return fields


def derive(base: Spec, record: Spec) -> Spec:
    """The record type that `extends` another: fields of the same name amend, new ones are added."""
    own = fields_of(record)
    for name in own:
        base = _change_field(base, [name], own.entry(name), own.where(name))
    return _amend(base, record.without("extends", "fields"))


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
                raise new.error(key, f"{name!r} is defined already, at {file}:{line}; amend it under `changes`")
            spec = new.entry(key, short).merged(Spec.of(new.where(key), parameters=parameters))
            if section == "types" and "endian" not in spec:
                spec = spec.merged(defaults)
            known.put(name, spec, new.where(key))
        whole[section] = known


def _change(whole: Spec, target: str, change: Spec, place: Place) -> Spec:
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
    changed = _change_member(whole, known[head], rest, change, place) if rest else _amend(known[head], change)
    return whole.merged(Spec.of(place, **{section: known.merged(Spec.of(known.where(head), **{head: changed}))}))


def _change_member(whole: Spec, record: Spec, names: list[str], change: Spec, place: Place) -> Spec:
    if "extends" not in record:
        return _change_field(record, names, change, place)
    # The inherited fields are not at hand yet, so the change waits until the type is derived.
    return record.merged(Spec.of(place, later=[*record.get("later", ()), (names, change, place)]))


def finish(record: Spec, base: Spec) -> Spec:
    """`derive`, followed by the changes that revisions have made to the derived type."""
    derived = derive(base, record.without("later"))
    for names, change, place in record.get("later", ()):
        derived = _change_field(derived, names, change, place)
    return derived


def _change_field(record: Spec, names: list[str], change: Spec, place: Place, types: list[str] | None = None) -> Spec:
    name, *rest = names
    fields, directions = fields_of(record), change.only(_DIRECTIONS)
    where = Spec(place)
    if "fields" not in record and "libraries" not in record:
        raise where.error("", f"this change is aimed at nothing: what should hold {name!r} has no `fields` of its own")
    adds = not rest and not {"type", "value", "fields", "extends"}.isdisjoint(change) and "rename" not in change
    if name not in fields and not adds:
        near = suggestion(name, [*fields, *(types or ())]) or " To add a field, give it a `type` or a `value`."
        raise where.error("", f"this change is aimed at nothing: there is no {name!r}.{near}")
    if rest:
        spec, directions = _change_field(fields.entry(name), rest, change, place), Spec()
    else:
        spec = _amend(fields.entry(name) if name in fields else Spec(place), change.without(*_DIRECTIONS))
    order, new_name = list(fields), directions.get("rename", name)
    if new_name != name and new_name in fields:
        raise change.error("rename", f"there is a field {new_name!r} already")
    index = order.index(name) if name in fields else len(order)
    order = [other for other in order if other != name]
    for key, shift in (("before", 0), ("after", 1)):
        if key in directions:
            if (anchor := directions[key]) not in order:
                raise change.error(key, f"there is no field {anchor!r} to go {key}.{suggestion(anchor, order)}")
            index = order.index(anchor) + shift
    if not directions.get("remove"):
        order.insert(index, new_name)
    changed = Spec.of(fields.places.get(name, place), **{new_name: spec})
    return record.merged(Spec.of(record.where("fields"), fields=fields.merged(changed).only(order)))


def _amend(spec: Spec, change: Spec) -> Spec:
    """Keys replace keys, named entries join their section, and `null` takes either away."""
    amended = spec.merged(change)
    for key in _SECTIONS:
        if change.get(key) is not None:
            amended[key] = _without_nulls(spec.section(key).merged(change[key]))
    return _without_nulls(amended)


def _without_nulls(spec: Spec) -> Spec:
    return spec.only(key for key, value in spec.items() if value is not None)
