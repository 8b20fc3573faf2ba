"""The variable that a picture shows, with its coordinates, from a product or from a CF netCDF file."""

import re
from dataclasses import dataclass, replace

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codetta import roles, units
from codetta.errors import DataError, NotAvailableError, PathError, UnitError, printable, suggestion
from codetta.labelled.conventions import LOOSE_BOUNDS, first_sentence
from codetta.labelled.dataset import Group
from codetta.labelled.items import Item
from codetta.labelled.selection import Selection
from codetta.language.tree import Field
from codetta.plots.titles import topic
from codetta.product import OpenFile

_SUBSCRIPT = re.compile(r"\s*(-?\d+)?\s*(?:(:)\s*(-?\d+)?\s*)?")
_TEMPERATURES = {"temperature: difference": "difference", "temperature: on_scale": "plain"}


@dataclass(frozen=True)
class Subject:
    dataset: xr.Dataset
    name: str
    origin: str  # the file and the path
    notes: tuple[str, ...] = ()  # what was left out
    topic: str = ""  # what the data set is about, such as its gas
    unit: str | None = None  # to convert to
    polar: str | None = None  # the pole in the middle of a map
    canvas: Axes | Figure | None = None  # what to draw on, if not a figure of its own

    @property
    def values(self) -> xr.DataArray:
        return self.dataset[self.name]

    @property
    def quantity(self) -> str:
        """What the values are, in words. Those of a grid are a statistic of its source field."""
        name, source = (str(self.values.attrs.get(key, "")) for key in ("long_name", "source_long_name"))
        return f"{source.partition('; ')[0]}: {name}" if source else name

    def converted(self) -> "Subject":
        """In `unit`, with its a priori and an absolute uncertainty. This loads the values, so cut them first."""
        if (target := self.unit) is None:
            return self
        dataset, own = self.dataset.copy(), _meaning(self.values, self.origin)
        for key in ("", "apriori", "uncertainty"):
            variable = self.beside(self.values, key) if key else self.values
            if variable is None or (key == "uncertainty" and units.is_relative(unit_of(variable), own.unit)):
                continue
            meaning = own._replace(unit=unit_of(variable) or own.unit)
            meaning = meaning._replace(role="difference", guess="") if key == "uncertainty" else meaning
            try:
                change = meaning.conversion(target)
            except UnitError as error:
                raise UnitError(f"{self.origin}: {error}") from None
            dataset[variable.name] = variable.copy(data=change(variable.values)).assign_attrs(original_units=target)
        return replace(self, dataset=dataset, unit=None)

    def coordinate(self, *meanings: str) -> xr.DataArray | None:
        for meaning in meanings:
            for name, found in self.values.coords.items():
                if found.attrs.get("standard_name", name) == meaning and name != self.name:
                    return self.dataset[name]
        return None

    def beside(self, variable: xr.DataArray, key: str) -> xr.DataArray | None:
        """A variable's `uncertainty`, `apriori` or `bounds`, if that lies along the same axes."""
        other = self.dataset.get(str(variable.attrs.get(key)))
        if other is None or (other.dims[:-1] if key == "bounds" else other.dims) != variable.dims:
            return None
        return other

    def titled(self, quantity: str) -> "Subject":
        return replace(self, dataset=self.dataset.assign({self.name: self.values.assign_attrs(long_name=quantity)}))

    def first(self, dim: object, count: int | None = None) -> "Subject":
        """Only the first element along a dimension, or the first `count`. The picture will say so."""
        size = self.values.sizes[dim]
        note = [f"the first {f'{count} ' if count else ''}of {size} along {dim}"] if size > (count or 1) else []
        return replace(self, dataset=self.dataset.isel({dim: slice(count) if count else 0}), notes=(*self.notes, *note))


def unit_of(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("original_units") or variable.attrs.get("units", ""))


def _meaning(variable: xr.DataArray, origin: str) -> roles.Meaning:
    """CF states the role of a temperature in `units_metadata`."""
    role = _TEMPERATURES.get(str(variable.attrs.get("units_metadata")), "")
    words = f"{variable.name} {variable.attrs.get('long_name', '')}"
    found = roles.described(origin, words, unit_of(variable), str(variable.attrs.get("standard_name", "")), role)
    remedy = "is taken for a difference by its name; state that in its attribute units_metadata"
    return found._replace(guess=found.guess and printable(f"{origin} {remedy}"))


def from_product(product: OpenFile, path: str | None, unit: str | None = None) -> Subject:
    path = path or _main_group(product)
    selection = Selection(product, path, unit=unit)
    where = f"{selection.reader.source.name}: {path}"
    if not selection.is_leaf:
        drawable = [item for item in selection.items if _is_drawable(selection, item)]
        if not drawable:
            raise PathError(f"{where} holds no array of numbers to draw; give the path of one. `codetta ls` lists them")
        helpers = {roles.companion(item.field, key) for item in selection.items for key in roles.COMPANIONS}
        selection.keep_only(min(drawable, key=lambda item: _rank(item, helpers)))
    item = selection.items[0]
    if not _is_drawable(selection, item):
        raise PathError(f"{where} is {selection.kind_of(item).phrase}; a picture needs an array of numbers")
    dataset = Group(selection, related=True).dataset()
    origin = f"{selection.origin['source']}: {path}"
    return _checked(Subject(dataset, item.name, origin, topic=topic(selection.record)), where)


def _main_group(product: OpenFile) -> str:
    """The first array of records that the file holds and that has a field with an uncertainty; else the file."""
    groups = [
        f"/{field.name}"
        for field in product.definition.root.listed
        if field.is_array and field.record and any(roles.companion(each, "uncertainty") for each in field.record.fields)
    ]
    held = next((group for group in groups if group in product), None)
    if held is None and len(groups) == 1:
        raise DataError(f"{groups[0]} has no records to draw; give the path of something else", product.source.name)
    return held or "/"


def _is_drawable(selection: Selection, item: Item) -> bool:
    kind = selection.kind_of(item)
    return bool(kind.dims) and kind.dtype.kind in "biufc"


def _rank(item: Item, helpers: set[Field | None]) -> tuple[bool, ...]:
    """Of a record's fields, the `main` one comes first, and else the one that the definition says most about."""
    name = roles.standard_name(item.field)
    return (
        not item.field.spec.get("main"),
        item.field in helpers or name in roles.POSITION + roles.VERTICAL or bool(units.full_turn(item.field.unit)),
        not roles.companion(item.field, "uncertainty"),
        not roles.companion(item.field, "apriori"),
        not name,
        item.term.kind.dtype.kind != "f",
        not item.field.computed,
    )


def from_netcdf(dataset: xr.Dataset, file: str, path: str | None) -> Subject:
    """`path` is a variable's name, with positions or ranges on its first axes: `mean`, `mean[3]`, `mean[12:24]`."""
    for variable in dataset.variables.values():
        if LOOSE_BOUNDS in variable.attrs:
            variable.attrs["bounds"] = variable.attrs[LOOSE_BOUNDS]
    helpers = {variable.attrs.get(key) for variable in dataset.variables.values() for key in roles.COMPANIONS}
    numbers = [str(name) for name, found in dataset.data_vars.items() if found.ndim and found.dtype.kind in "biuf"]
    main = sorted(numbers, key=lambda name: (name in helpers, "uncertainty" not in dataset[name].attrs))
    name, _, rest = (path or "").strip("/ ").partition("[")
    name = name or next(iter(main), "")
    if name not in numbers:
        offer = suggestion(name, numbers) or (f" It has {', '.join(numbers[:12])}." if numbers else "")
        raise PathError(f"{file} has no array of numbers{f' called {name!r}' if name else ''}.{offer}")
    parts, dims = rest.removesuffix("]").split(",") if rest else [], dataset[name].dims
    matches = [match for match in map(_SUBSCRIPT.fullmatch, parts) if match]
    if len(matches) != len(parts) or len(parts) > len(dims) or (rest and not rest.endswith("]")):
        raise PathError(f"{file}: {path}: expected up to {len(dims)} positions or ranges, as in {name}[0]")
    for dim, (start, colon, stop) in zip(dims, (match.groups() for match in matches), strict=False):
        if colon or start is None:
            dataset = dataset.isel({dim: slice(start and int(start), stop and int(stop))})
        elif -dataset.sizes[dim] <= int(start) < dataset.sizes[dim]:
            dataset = dataset.isel({dim: int(start)})
        else:
            raise NotAvailableError(f"{file}: {path}: {start} is out of range for {dataset.sizes[dim]} along {dim}")
    if not dataset[name].ndim:
        raise PathError(f"{file}: {path} is one number; a picture needs an array")
    origin, attrs = f"{file}: {path or name}", dataset[name].attrs
    if "source_field" in attrs:
        origin += f", from {attrs['source_field']} of {dataset.attrs.get('source_path', 'the products')}"
    about = first_sentence(str(dataset.attrs.get("summary") or dataset.attrs.get("title", "")))
    return _checked(Subject(dataset, name, origin, topic=about), f"{file}: {name}")


def _checked(subject: Subject, where: str) -> Subject:
    if not subject.values.size:
        raise DataError(f"{where} has no values to draw")
    dataset = subject.dataset.copy()
    for name in ("latitude", "longitude"):
        if (angle := subject.coordinate(name)) is None:
            continue
        for variable in (angle, subject.beside(angle, "bounds")):
            if variable is not None:
                dataset[variable.name] = _in_degrees(variable, unit_of(variable) or unit_of(angle), name, where)
    return replace(subject, dataset=dataset)


def _in_degrees(angle: xr.DataArray, unit: str, name: str, where: str) -> xr.Variable:
    try:
        change = roles.to_standard(unit, name)
    except UnitError as error:
        raise UnitError(f"{where}: {angle.name} is no {name}: {error}") from None
    if change.scale == 1:
        return angle.variable
    return xr.Variable(angle.dims, change(angle.values), angle.attrs | {"original_units": "degree"})
