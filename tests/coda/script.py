"""A script as CODA's users write them. It prints all that it learns, with the types, as JSON.

script.py MODULE FILE, where MODULE is "coda" or "codetta". It runs under Debian's Python too.
"""

import json
import sys

import numpy as np

SIMILAR = ("nad_uv", "lim_uv1", "lim_uv3")  # data sets with the layout of others


def shown(value):
    if type(value).__name__ == "Record":
        return ["record", [[name, shown(getattr(value, name))] for name in value._registeredFields]]
    if isinstance(value, np.ndarray):
        items = value.ravel().tolist()
        items = items[:: len(items) // 4 + 1] + items[-1:]  # a few stand for all, which other tests compare
        return [type(value).__name__, value.dtype.name, value.shape, [shown(item) for item in items]]
    if isinstance(value, (list, tuple)):
        return [type(value).__name__, [shown(item) for item in value]]
    return [type(value).__name__, [value.real, value.imag] if isinstance(value, complex) else value]


def explore(coda, product):
    """Every field of the first and last element of every array, alone and for all elements."""
    found = {}

    def ask(function, *path):
        try:
            answer = getattr(coda, function)(product, *path)
            found[f"{function}{path}"] = shown(answer)
            return answer
        except ValueError:
            found[f"{function}{path}"] = ["ValueError"]
        except coda.Error:
            found[f"{function}{path}"] = ["Error"]

    def visit(path, every):
        ask("get_unit", *path)
        if every != path:
            ask("fetch", *every)
        try:
            shape = coda.get_size(product, *path)
        except coda.CodacError:
            shape = None
        if shape is not None:
            ask("get_size", *path)
            if 0 not in shape:
                last = [n - 1 for n in shape] if shape[1:] else shape[0] - 1
                whole = [-1] * len(shape) if shape[1:] else -1
                visit((*path, last), (*every, whole))
                if every != path:
                    ask("fetch", *every, [0] * len(shape))
                if shape[1:]:
                    ask("fetch", *path, [-1] + [0] * len(shape[1:]))
                ask("fetch", *path, f"[{np.prod(shape) // 2}]")
        elif type(ask("fetch", *path)).__name__ == "Record":
            ask("get_field_count", *path)
            for name in ask("get_field_names", *path):
                if not path and name.startswith(SIMILAR):
                    continue
                ask("get_field_available", *path, name)
                visit((*path, name), (*every, name))

    for fact in ("class", "type", "version", "filename", "file_size", "format"):
        ask(f"get_product_{fact}")
    visit((), ())
    return found


def main(module, file):
    if module == "codetta":
        from codetta import coda
    else:
        import coda
    with coda.open(file) as product:
        return json.dumps(explore(coda, product))


if __name__ == "__main__":
    print(main(*sys.argv[1:]))
