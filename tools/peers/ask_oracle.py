"""Write what CODA or HARP reads from products as plain Python values. Run it with tools/peers/coda-python.

ask_oracle.py coda OUT.pickle FILE...
ask_oracle.py harp OUT.pickle FILE...    for each data set that HARP knows
"""

import pickle
import sys

import coda
import harp
import numpy as np


def plain(value):
    """Without NumPy's types, since the NumPy that loads them is another one."""
    if isinstance(value, coda.Record):
        return {name: plain(getattr(value, name)) for name in value._registeredFields}
    if isinstance(value, np.ndarray):
        return [plain(item) for item in value] if value.dtype == object else value.tolist()
    return value.item() if isinstance(value, np.generic) else [] if value is None else value


def fields(record):
    for i in range(coda.type_get_num_record_fields(record)):
        if not coda.type_get_record_field_hidden_status(record, i):
            yield coda.type_get_record_field_name(record, i), coda.type_get_record_field_type(record, i)


def leaves(node, path, rank=0):
    """The path, type, rank and unit of every field that CODA shows, in its order."""
    kind = coda.type_get_class_name(coda.type_get_class(node))
    if kind == "record":
        for name, field in fields(node):
            yield from leaves(field, f"{path}/{name}", rank)
    elif kind == "array":
        yield from leaves(coda.type_get_array_base_type(node), path, rank + coda.type_get_array_num_dims(node))
    elif kind == "special":
        yield path, coda.type_get_special_type_name(coda.type_get_special_type(node)), rank, ""
    else:
        yield path, coda.type_get_native_type_name(coda.type_get_read_type(node)), rank, coda.type_get_unit(node) or ""


def by_coda(file):
    product = coda.open(file)
    found = {"names": [], "leaves": [], "values": plain(coda.fetch(product))}
    for name, node in fields(coda.get_product_root_type(product)):
        found["names"].append(name)
        found["leaves"] += leaves(node, f"/{name}") if name in found["values"] else ()
    coda.close(product)
    return found


def by_harp(file):
    product = coda.open(file)
    names = coda.get_field_names(product)
    coda.close(product)
    found = {}
    for name in names:
        try:
            variables = harp.import_product(file, options=f"dataset={name}")
        except harp.CLibraryError as error:
            if "invalid value" not in str(error):  # else it is a data set that HARP does not offer
                raise
        else:
            found[name] = {key: np.asarray(variables[key].data).tolist() for key in variables}
    return found


if __name__ == "__main__":
    oracle, out, *files = sys.argv[1:]
    with open(out, "wb") as stream:
        pickle.dump([{"coda": by_coda, "harp": by_harp}[oracle](file) for file in files], stream)
