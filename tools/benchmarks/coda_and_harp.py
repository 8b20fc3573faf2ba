"""The other side of one_orbit.py: CODA and HARP from Python. It runs under tools/peers/coda-python.

    coda_and_harp.py WORK ORBIT OUT.npz

does one piece of work, prints its best time in seconds, and saves what it read, flattened.
"""

import sys
import time

import coda
import harp
import numpy as np


def fetch(orbit, *path):
    product = coda.open(orbit)
    try:
        return coda.fetch(product, *path)
    finally:
        coda.close(product)


def nadir_ozone(orbit):
    product = harp.import_product(orbit, options="dataset=nad_uv0_o3")
    return {name: product[name].data for name in product}


WORK = {  # what to time, and how often
    "column": (lambda orbit: fetch(orbit, "nad_uv0_o3", -1, "temp_ref"), 5),
    "kernels": (lambda orbit: fetch(orbit, "lim_uv1_no2", -1, "add_diag"), 1),
    "kernel": (lambda orbit: fetch(orbit, "lim_uv0_o3", 3, "add_diag"), 20),
    "product": (fetch, 1),
    "harp": (nadir_ozone, 5),
}


def flatten(value, path, leaves):
    """Collect all numbers under their paths without indices, in the order in which they are stored."""
    if isinstance(value, coda.Record):
        value = {name: getattr(value, name) for name in value._registeredFields}
    if isinstance(value, dict):
        for name, item in value.items():
            flatten(item, f"{path}/{name}", leaves)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for item in value.flat:
            flatten(item, path, leaves)
    elif value is not None and not isinstance(value, str):
        leaves.setdefault(path or "/", []).append(np.ravel(value))


def main(name, orbit, out):
    work, repeats = WORK[name]
    fetch(orbit, "mph")  # loads the definition, which is not timed
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work(orbit)
        times.append(time.perf_counter() - start)
    leaves = {}
    flatten(value, "", leaves)
    np.savez(out, **{path.replace("/", "."): np.concatenate(parts) for path, parts in leaves.items()})
    print(min(times))


if __name__ == "__main__":
    main(*sys.argv[1:])
