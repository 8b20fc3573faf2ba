"""What a path selects, as an xarray Dataset."""

import contextlib
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.indexes import PandasIndex

from codetta.columns.column import Array
from codetta.errors import CodettaError
from codetta.labelled.axes import Dimension, Dimensions, declared_names, wanted_names
from codetta.labelled.conventions import CONVENTIONS, Form, attributes, form_of
from codetta.labelled.coordinates import coordinates
from codetta.labelled.items import Item, all_items, make_item, unused
from codetta.labelled.selection import Selection
from codetta.language.kinds import BOOL, Dim
from codetta.language.paths import Step
from codetta.language.steps import key_of
from codetta.language.tree import Field, Flag
from codetta.product import OpenFile
from codetta.roles import COMPANIONS, VERTICAL

_MOST_NUMBERED = 100_000  # a longer axis is no profile, and its index would be a burden


class Recipe(NamedTuple):
    """How to read one variable. It holds nothing of the open file, so it can be sent to another process."""

    item: str
    padded: tuple[int, ...]
    form: Form
    pairs: bool = False  # complex numbers, which gain an axis
    known: bool = False  # not the values, but where there are any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.padded + (2,) * self.pairs


class Group:
    """The variables of a selection: its items, their coordinates, and with `related` their errors and a priori."""

    def __init__(self, selection: Selection, related: bool = False) -> None:
        self.selection = selection
        self.items = {item.name: item for item in selection.items}
        self._leaders: dict[str, Item] = {}  # by name, the item whose unnamed axes another one shares
        for item in selection.items if related else ():
            for other in filter(None, map(item.beside, COMPANIONS)):
                self._include(other)
        self.asked = list(self.items)
        found = coordinates(selection.record)
        self.coordinates = {meaning: self._coordinate(item) for meaning, item in found.items()}
        self.key = None  # the item that names the records
        if len(selection.shape) == 1 and (key := key_of(selection.kind)):
            self.key = self._include(make_item(key, selection.record, (Step(key, ()),)))
            self.asked = list(dict.fromkeys([*self.asked, self.key]))
        for item in list(self.items.values()):
            for name in (self._name_of(item.beside(key)) for key in COMPANIONS):
                if name:
                    self._leaders.setdefault(name, self._leaders.get(item.name, item))

    @cached_property
    def _file(self) -> Selection:
        return Selection(self.selection.reader, "/")

    def _source(self, name: str) -> Selection:
        """Where an item is read. A coordinate from the file's header is one value, not one for each record."""
        of_file = self.items[name].scope.field is None and name not in self.asked
        return self._file if of_file else self.selection

    def _coordinate(self, item: Item) -> str:
        """Enter a coordinate and its bounds. Beside a path such as `/a/values[:10]` they are cut as that is."""
        cut = item.cut_like(self.selection.items[0]) if self.selection.is_leaf else None
        name = self._include(cut or item)
        if cut:
            self._leaders[name] = self.selection.items[0]
        if bounds := self.items[name].beside("bounds"):
            self._include(bounds)
        return name

    def _name_of(self, item: Item | None) -> str | None:
        return next((name for name, known in self.items.items() if item and known.is_same(item)), None)

    def _include(self, item: Item) -> str:
        name = self._name_of(item) or unused(item.name, self.items)
        self.items.setdefault(name, item._replace(name=name))
        return name

    def read(self, recipe: Recipe, first: Array | None = None) -> Array:
        """A variable's values, or those at some positions of its first axis."""
        data, missing = self._source(recipe.item).padded(self.items[recipe.item], recipe.padded, first)
        what = f"{self.selection.reader.source.name}: {self.selection.path}: {recipe.item}"
        return np.asarray(~missing) if recipe.known else recipe.form.values(data, missing, what)

    def dataset(
        self,
        data: Callable[[Recipe], Any] | None = None,
        drop: Collection[str] = (),
        reserved: Collection[str] = (),
        for_netcdf: bool = False,
        make: type[xr.Variable] = xr.Variable,
    ) -> xr.Dataset:
        """`data` gives a variable's array, by default read at once. No dimension gets a `reserved` name."""
        dimensions = Dimensions(reserved)
        dims = self._dims([name for name in self.items if name not in drop], dimensions)
        links = {name: self._links(name, dims) for name in dims}
        # CF allows no fill value on an axis or on bounds.
        unfilled = {name for name in dims if dims[name] == (name,)} | {each.get("bounds") for each in links.values()}
        variables = {}
        for name in dims:
            for label, recipe, attrs in self._recipes(
                name, dims[name], dimensions, for_netcdf and name not in unfilled
            ):
                if label not in drop:
                    variables[label] = _variable(make, recipe, dims[name], attrs, (data or self.read)(recipe))
            variables[name].attrs |= links[name]
            if name in unfilled:
                kept = variables[name].encoding if variables[name].dtype.kind == "M" else {}
                variables[name].encoding = kept | {"_FillValue": None}
        attrs = {"Conventions": CONVENTIONS, "title": self._title()} | self.selection.origin
        dataset = xr.Dataset(variables, attrs={key: value for key, value in attrs.items() if value})
        dataset = dataset.set_coords([name for name in self.coordinates.values() if name in dims])
        if self.key in dims and self.key not in dataset.xindexes:
            dataset = dataset.set_coords(self.key).set_xindex(self.key)
        return _numbered(dataset, dimensions, drop)

    def _title(self) -> str:
        field = self.selection.kind.field
        return field.doc if field else " ".join(self.selection.reader.definition.doc.split())

    def _dims(self, names: list[str], dimensions: Dimensions) -> dict[str, tuple[str, ...]]:
        """The dimensions of each item that has a place in the dataset."""
        selection, lengths = self.selection, self._lengths(names)
        outer: tuple[str, ...] = ()
        for wanted, size, dim in zip(self._outer_names(), selection.shape, selection.kind.dims, strict=True):
            varies = dim.size is None and (bool(outer) or self._records_are_levels())
            outer += (dimensions.add(wanted, Dimension(size, varies, None), outer),)
        wanted_by = {name: self._inner_names(name) for name in names}
        found = {}
        for name in names:
            dims = outer if self._source(name) is selection else ()
            for wanted, length, dim in zip(wanted_by[name], lengths[name], self._own_dims(name), strict=True):
                size = int(length.max(initial=0)) if dim.size is None else dim.size
                dims += (dimensions.add(wanted, Dimension(size, dim.size is None, length), dims),)
            found[name] = dims
        if self.selection.is_whole:
            return found
        # Coordinates that were not asked for come along only where they label something.
        used = {dim for name in self.asked for dim in found.get(name, ())}
        kept = {name for name in self.coordinates.values() if name in found and used.issuperset(found[name])}
        kept |= {self._name_of(self.items[name].beside("bounds")) or name for name in kept}
        return {name: dims for name, dims in found.items() if name in kept or name in self.asked}

    def _records_are_levels(self) -> bool:
        """Whether the records make up one profile, so that files are joined beside each other and not end to end."""
        own = {meaning for meaning, name in self.coordinates.items() if self.items[name].scope is self.selection.record}
        return "time" not in own and any(not self._own_dims(self.coordinates[each]) for each in own & set(VERTICAL))

    def _own_dims(self, name: str) -> tuple[Dim, ...]:
        return self.items[name].term.kind.dims

    def _lengths(self, names: list[str]) -> dict[str, list[Array]]:
        lengths, faults = {}, {}
        for name in names:
            try:
                lengths[name] = self._source(name).counts(self.items[name])
            except CodettaError as fault:
                faults[name] = fault
        if first := next(iter(faults.values()), None):
            first.add_note(f"This leaves the shape unknown for {list(faults)}; drop_variables= leaves them out.")
            raise first
        return lengths

    def _outer_names(self) -> list[str]:
        """The records lie along the dimension that `dims` names, or else along their time or height."""
        kind = self.selection.kind
        names = [self._clear(name) for name in wanted_names(self.selection.term)]
        if len(names) == 1 and not (kind.field and "dims" in kind.field.spec):
            along = [self.coordinates[meaning] for meaning in ("time", *VERTICAL) if meaning in self.coordinates]
            own = [name for name in along if self.items[name].scope is kind.record and not self._own_dims(name)]
            return own[:1] or [self._clear("record")]
        if names and not kind.dims[0].name:
            names[0] = self._clear("record")
        return names

    def _inner_names(self, name: str) -> list[str]:
        names, declared = wanted_names(self.items[name].term), declared_names(self.items[name].term)
        if leader := self._leaders.get(name):
            for axis, theirs in enumerate(wanted_names(leader.term)[: len(names)]):
                names[axis] = declared[axis] or theirs
        return [self._clear(wanted) for wanted in names]

    def _clear(self, dim: str) -> str:
        """A dimension may share its name only with a variable that lies along it alone, and so labels it."""
        item = self.items.get(dim) or next((i for i in all_items(self.selection.record) if i.name == dim), None)
        if item is None:
            return dim
        axes = self.selection.kind_of(item).dims
        return dim if len(axes) == 1 and axes[0].name == dim and item.term.kind.dtype.kind != "c" else f"{dim}_axis"

    def _links(self, name: str, dims: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
        """The attributes that name its companions."""
        named = {key: self._name_of(self.items[name].beside(key)) for key in COMPANIONS}
        links = {key: other for key, other in named.items() if other and other in dims}
        if "bounds" in links and dims[links["bounds"]][:-1] != dims[name]:
            del links["bounds"]
        ancillary = " ".join(other for key, other in links.items() if key != "bounds")
        return links | {"ancillary_variables": ancillary} if ancillary else links

    def _recipes(
        self, name: str, dims: tuple[str, ...], dimensions: Dimensions, for_netcdf: bool
    ) -> list[tuple[str, Recipe, dict[str, Any]]]:
        item = self.items[name]
        kind, shape = self._source(name).kind_of(item), tuple(dimensions[dim].size for dim in dims)
        gaps = kind.holes or item.term.kind.absent
        form = form_of(kind, gaps or (kind.dtype.kind in "iu" and self._is_padded(name, dims, dimensions)), for_netcdf)
        recipe, attrs = Recipe(name, shape, form, kind.dtype.kind == "c"), attributes(item.field, item.unit, form)
        if kind.dtype != BOOL or not (item.term.kind.holes or item.term.kind.absent):
            return [(name, recipe, attrs)]
        # NaN would count as true wherever a condition is used. So missing is false, and another variable tells.
        attrs["comment"] = f"{attrs.get('comment', '')} False where it is missing.".strip()
        if isinstance(item.field, Flag) and self.selection.is_whole and not item.field.word.hidden:
            return [(name, recipe, attrs)]
        label = unused(f"{name}_known", self.items)
        return [(name, recipe, attrs), (label, recipe._replace(known=True), {"long_name": f"Whether {name} is known"})]

    def _is_padded(self, name: str, dims: tuple[str, ...], dimensions: Dimensions) -> bool:
        """Whether an array is empty beside a longer one on the same dimension, which no definition foretells."""
        own, lengths = dims[len(self._source(name).shape) :], self._source(name).counts(self.items[name])
        return any(np.any(length != dimensions[dim].size) for dim, length in zip(own, lengths, strict=True))


def loaded(selection: Selection) -> xr.Dataset:
    """What the engine gives for this group, with all its values read."""
    dataset = Group(selection).dataset()
    if selection.is_whole and selection.record.field is None and (groups := held_groups(selection.reader)):
        dataset.attrs["groups"] = " ".join(groups)
    return dataset


def record_fields(product: OpenFile) -> list[Field]:
    shown = (field for field in product.definition.root.fields if not field.hidden)
    return [field for field in shown if "unreadable" not in field.spec and field.term.kind.record]


def held_groups(product: OpenFile) -> list[str]:
    """The records and arrays of records that the file holds, or says that it holds."""
    names = []
    for field in record_fields(product):
        with contextlib.suppress(CodettaError):  # opening the group will tell
            if field.name not in product:
                continue
        names.append(field.name)
    return names


def _variable(
    make: type[xr.Variable], recipe: Recipe, dims: tuple[str, ...], attrs: dict[str, Any], data: Any
) -> xr.Variable:
    dims += ("real_imaginary",) * recipe.pairs
    encoding = recipe.form.encoding
    if recipe.form.stored is not None and recipe.form.stored == recipe.form.dtype:
        attrs, encoding = attrs | {"_FillValue": recipe.form.fill}, {}
    return make(dims, data, attrs, encoding)


def _numbered(dataset: xr.Dataset, dimensions: Dimensions, drop: Collection[str]) -> xr.Dataset:
    """Index the dimensions whose size differs between files, so that xarray can pad one file to fit the next.

    The index is not called as its dimension, or `combine_by_coords` would try to join files along it.
    """
    taken = set(map(str, [*dataset.variables, *dataset.dims]))
    indexes: dict[Hashable, xr.Index] = {}
    variables: dict[Hashable, xr.Variable] = {}
    for dim, found in dimensions.items():
        name, unlabelled = unused(f"{dim}_index", taken), dim in dataset.dims and dim not in dataset.variables
        if unlabelled and found.varies and found.size <= _MOST_NUMBERED and name not in drop:
            numbers = {name: xr.Variable(dim, np.arange(found.size), {"long_name": f"Position along {dim}, from 0"})}
            indexes[name] = PandasIndex.from_variables(numbers, options={})
            variables |= indexes[name].create_variables(numbers)
    return dataset.assign_coords(xr.Coordinates(variables, indexes))
