"""Random definitions, each with a packer of its own in plain Python that shares nothing with the writer."""

import random
import struct

import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.catalogue.registry import registry
from codetta.writer.sampling import sample

CODES = {"uint8": "B", "int16": "h", "uint32": "I", "int64": "q", "float64": "d"}


def element(rng, order, types, depth):
    """The keys of a type, and a function that gives a random value of it with its bytes."""
    kind = rng.choice(["number", "scaled", "text", "bits", *["record"] * 3 * (depth < 3)])
    if kind == "record":
        return record(rng, order, types, depth + 1)
    name = rng.choice(list(CODES))

    def draw():
        n = rng.randrange(100)
        if kind == "number":
            return n, struct.pack(order + CODES[name], n)
        if kind == "scaled":
            return (None, struct.pack(order + "h", -1)) if n < 20 else (n / 4 + 3, struct.pack(order + "h", n))
        if kind == "text":
            return str(n), b"<" + str(n).encode().ljust(3)
        return {"a": n % 8, "b": n % 32}, bytes([n % 8 << 5 | n % 32])

    return {
        "number": {"type": name},
        "scaled": {"type": "int16", "scale": 0.25, "add": 3, "fill": -1},
        "text": {"type": "text(3)", "prefix": "<"},
        "bits": {"fields": {"a": "bits(3)", "b": "bits(5)"}},
    }[kind], draw


def record(rng, order, types, depth):
    """Each field is single, counted, or there under a condition. Counts and sizes are left to the writer."""
    fields, parts, is_sized = {}, [], depth and rng.random() < 0.4
    if is_sized:
        fields["length"] = "uint32"
    for i in range(rng.randint(1, 3)):
        keys, draw = element(rng, order, types, depth)
        types[name := f"type_{len(types)}"] = keys
        how, pad = rng.choice(["single", "counted", "counted", "optional"]), rng.choice([1, 1, 4])
        if how != "single":
            fields[f"n{i}"] = "uint8"
        fields[f"x{i}"] = {"type": f"{name}[n{i} - 1]" if how == "counted" else name}
        fields[f"x{i}"] |= {"when": f"n{i} == 7"} if how == "optional" else {"pad": pad} if how == "counted" else {}
        parts.append((i, how, pad, draw))

    def draw_record():
        values, data = {}, b""
        for i, how, pad, draw in parts:
            if how == "counted":
                drawn = [draw() for _ in range(rng.randrange(4))]
                values[f"x{i}"], body = [each[0] for each in drawn], b"".join(each[1] for each in drawn)
                data += bytes([len(drawn) + 1]) + body + bytes(-len(body) % pad)
                continue
            if how == "optional":
                values[f"n{i}"] = rng.choice([7, 7, 2])
                data += bytes([values[f"n{i}"]])
            if values.get(f"n{i}", 7) == 7:
                values[f"x{i}"], body = draw()
                data += body
        return values, struct.pack(order + "I", len(data) + 4) + data if is_sized else data

    return {"fields": fields} | ({"size": "length"} if is_sized else {}), draw_record


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_values_give_the_packers_bytes_and_so_does_what_is_read(tmp_path, seed):
    rng = random.Random(seed)
    types = {}
    endian, order = rng.choice([("big", ">"), ("little", "<")])
    root, draw = record(rng, order, types, 0)
    definition, output = tmp_path / f"{seed}.yaml", tmp_path / "out"
    document = {"language": 1, "format": "t", "endian": endian, **root, "types": types}
    definition.write_text(yaml.safe_dump(document, sort_keys=False))
    values, expected = draw()

    codetta.write(values, output, "t", definition)
    assert output.read_bytes() == expected
    codetta.write(codetta.open(expected, "t", definition)["/"], output, "t", definition)
    assert output.read_bytes() == expected
    assert codetta.open(sample(registry(definition), "t", seed, "sample"), "t", definition).check() == []
