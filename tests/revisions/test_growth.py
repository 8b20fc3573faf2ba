"""`check --nearest` on files in which a test has planted a new field or entry."""

import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.revisions.size_formulas import fitted
from tools.generators.edit_orbit import Orbit
from tools.generators.make_delivery import edit_limb, renamed
from tools.generators.make_orbit import f32

pytestmark = pytest.mark.long


@pytest.fixture
def nearest(run, tmp_path):
    """`nearest(files)` gives the report, with the best revision's `messages`. `read(i, path)` then uses the draft."""

    def nearest(contents, *definitions):
        (folder := tmp_path / "new").mkdir()
        for i, data in enumerate(contents):
            (folder / f"{i}.bin").write_bytes(data)
        options = [word for each in definitions for word in ("-D", each)]
        result = run("check", folder, "--draft", tmp_path / "draft.yaml", "--json", *options)
        report = json.loads(result.stdout)
        report["messages"] = [each["message"] for each in report["revisions"][0]["differences"]]
        assert result.exit_code == bool(report["messages"])
        report["places"] = [
            (place["field"].rpartition(".")[0], place["type"], place.get("after"))
            for each in report["grown"]
            for place in each["places"]
        ]
        report["open"] = lambda i: codetta.open(contents[i], definitions=[*definitions, tmp_path / "draft.yaml"])
        return report

    return nearest


def limb(edit=None, seed=1):
    orbit = Orbit(states=1, seed=seed, ragged=True)
    return renamed(edit_limb(orbit, edit).to_bytes()) if edit else orbit.to_bytes()


def behind(name, content):
    return lambda parts, counts: parts.update({name: parts[name] + content(counts)})


@pytest.mark.parametrize(
    ("after", "size", "places"),
    [
        ("to_number_density", "n_main", ["to_number_density"]),
        ("avk", "n_main * n_main + 1", ["avk"]),
        ("number_density", "n_meas", ["number_density", "number_density_apriori"]),
        ("dof", "2", [None, "dof", "information_content"]),
    ],
)
def test_an_entry_of_adddiag(nearest, after, size, places):
    report = nearest([limb(behind(after, lambda counts: f32([7] * eval(size, counts))))])  # noqa: S307
    assert [message.split(" than")[0] for message in report["messages"]] == [f"add_diag is longer by {size}"]
    assert report["places"] == [("diagnostics", f"float32[{size}]", each) for each in places]
    new, old, path = report["open"](0), codetta.open(limb()), "/lim_uv1_no2/addiag/avk_nd"
    if len(places) == 1:
        assert (new[path].tolist(), new.check()) == (old[path].tolist(), [])
        assert set(new["/limb[0]/addiag/extra_entry"]) == {7}
    else:
        with pytest.raises(codetta.DefinitionError, match="does not say where"):
            new[path]
        assert new["/limb/vmr"].tolist() == old["/limb/vmr"].tolist()


def test_two_entries_apart_are_not_taken_for_one(nearest):
    def edit(parts, counts):
        for name in ("dof", "to_vmr"):
            parts[name] += f32([7] * counts["n_main"])

    report = nearest([limb(edit)])
    assert "longer by 2 * n_main" in report["messages"][0] and "No one new field explains it" in report["messages"][0]
    assert (report["places"], report["draft"]["unreadable"]) == ([], ["diagnostics"])


def test_an_entry_in_the_place_of_another_is_a_difference(nearest):
    def edit(parts, counts):
        parts.update(number_density_apriori=b"", avk=parts["avk"] + f32([7] * counts["n_main"] * counts["n1"]))

    report = nearest([limb(edit)])
    assert "avk_diagonal does not repeat" in report["messages"][0] + report["messages"][-1]
    with pytest.raises(codetta.DefinitionError, match="its fields may have moved"):
        report["open"](0)["/limb[0]/addiag/avk"]


def test_a_lost_kernel_is_told_both_ways(nearest):
    (message,) = nearest([limb(lambda parts, _: parts.update(avk=b""))])["messages"]
    assert "or shorter by n_main * n_main than its next length" in message


def test_a_field_in_one_data_set_of_a_type_leaves_the_others_alone(nearest):
    orbit = Orbit(pixels=20)
    records = orbit.sets["NAD_UV0_O3"]
    records[:] = [r[:12] + struct.pack(">I", len(r) + 4) + r[16:19] + bytes(4) + r[19:] for r in records]
    report = nearest([renamed(orbit.to_bytes())])
    assert ["but only in nad_uv0_o3" in message for message in report["messages"]] == [True]
    assert report["draft"]["unreadable"] == ["nad_uv0_o3"]
    assert len(report["open"](0)["/nad_uv1_no2/vcd"]) == len(orbit.sets["NAD_UV1_NO2"])


def test_an_array_in_the_limb_record_hides_an_entry(nearest):
    def edit(parts, counts):
        parts["main_species"] += f32([7] * counts["n_main"])
        parts["to_vmr"] += f32([8])

    report = nearest([limb(edit)])
    assert report["messages"][0].startswith("stored_limb_record is longer by 4 * n_main bytes")
    assert ("stored_limb_record", "uint8[4 * n_main]", "main_species") in report["places"]
    assert report["places"][-1] == ("diagnostics", "float32", "to_vmr")


def test_a_field_before_the_counts_of_records_that_many_types_extend(nearest, run):
    orbit = Orbit(pixels=20)
    for name in (name for name in orbit.sets if name.startswith(("NAD", "LNM"))):
        records = orbit.sets[name]
        records[:] = [r[:12] + struct.pack(">I", len(r) + 40) + r[16:19] + bytes(range(40)) + r[19:] for r in records]
    report = nearest([renamed(orbit.to_bytes())])
    (message,) = report["messages"]
    assert message.startswith("stored_nadir_record is 40 bytes longer than defined")
    assert report["places"] == [("stored_nadir_record", "uint8[40]", "integr_time")]
    assert "\n## stored_nadir_record\n" in run("doc", "sciamachy/ol2/v6.01").stdout


# Another format, whose records state their size or not, and whose overlay has no `lengths`.
RADAR = """
family: magic == "RADR"
detect: magic == "RADR" and version == 1
fields:
  magic: text(4)
  version: uint8
  count: uint8
  station: {type: uint16, fixed: 4711}
  sweeps: sweep[count]
types:
  sweep:
    SIZE
    fields:
      length: uint16
      angle: uint16
      n: uint8
      gates: gate[n]
      m: uint8
      aux: uint16[m]
      parts:
        over: aux
        fields:
          noise: {type: uint16, at: 0}
          low: {type: "uint16[n]", at: 1}
          high: {type: "uint16[n]", at: 1 + n}
        checks: {noisy: noise == 999, ordered: all(high == low + 500)}
    checks: {upward: 1000 <= angle < 1090}
  gate:
    fields: {power: {type: uint8, fixed: 200}, speed: {type: uint8, fixed: 201}}
"""


def radar(new=None, counts=(3, 5, 4), version=2):
    """`new` has the bytes that follow a field, for a number of gates."""

    def joined(n, /, **fields):
        return b"".join(data + (new or {}).get(name, lambda n: b"")(n) for name, data in fields.items())

    def words(*numbers):
        return struct.pack(f">{len(numbers)}H", *numbers)

    data = joined(0, magic=b"RADR", version=bytes([version]), count=bytes([len(counts)]), station=words(4711))
    for n in counts:
        aux = joined(n, noise=words(999), low=words(*range(n)), high=words(*range(500, 500 + n)))
        gates = n * joined(n, power=b"\xc8", speed=b"\xc9")
        body = joined(n, angle=words(1000 + n), n=bytes([n]), gates=gates, m=bytes([len(aux) // 2]), aux=aux)
        data += words(len(body) + 2) + body
    return data


@pytest.fixture(params=["size: length", ""], ids=["sized", "unsized"])
def base(request, define):
    return define(RADAR.replace("SIZE", request.param), "acme/radar/v1")


@pytest.mark.parametrize(
    ("after", "content", "owner", "type"),
    [
        ("station", lambda n: b"abc", "", "uint8[3]"),
        ("angle", lambda n: b"abcde", "sweep", "uint8[5]"),
        ("gates", lambda n: b"abcd" * n, "sweep", "uint8[4 * n]"),
        ("aux", lambda n: b"a", "sweep", "uint8"),
        ("power", lambda n: b"ab", "gate", "uint8[2]"),
        ("noise", lambda n: b"ab" * n, "sweep.parts", "uint16[n]"),
        ("low", lambda n: b"ab" * 3, "sweep.parts", "uint16[3]"),
        ("high", lambda n: b"ab" * (2 * n + 1), "sweep.parts", "uint16[2 * n + 1]"),
    ],
)
def test_the_one_place_in_another_format(nearest, base, after, content, owner, type):
    report = nearest([radar({after: content}), radar({after: content}, (2, 7))], base)
    assert (report["places"], len(report["messages"])) == ([(owner, type, after)], 1)
    product = report["open"](1)
    assert (product["/sweeps[1]/parts/high"].tolist(), product.check()) == (list(range(500, 507)), [])


def test_files_show_together_what_none_shows_alone(nearest, base):
    report = nearest([radar({"low": lambda n: b"ab" * (n + 2)}, [n]) for n in (3, 6, 4)], base)
    assert report["messages"][0].startswith("aux is longer by n + 2 ")


def test_damaged_known_and_foreign_files_do_not_spoil_the_evidence(nearest, base):
    new = radar({"angle": lambda n: b"abcde"})
    report = nearest([new[:-9], b"Read me.", radar(version=1), new, new, new], base)
    assert report["places"] == [("sweep", "uint8[5]", "angle")]
    assert sorted(name[-5:] for name in report["left_out"]) == ["1.bin", "2.bin"]
    assert report["open"](3).check() == []


def test_what_one_file_of_many_shows_is_not_drafted(nearest, base):
    report = nearest([radar({"aux": lambda n: b"a"}), radar(), radar(), radar(version=3)], base)
    assert [message.endswith("(in 1 of 4 files)") for message in report["messages"]] == [True]
    assert report["open"](1).check() == report["open"](3).check() == []


def test_a_shorter_array_is_told_and_not_read(nearest, define):
    body = RADAR.replace("SIZE", "").replace(
        "        checks: {noisy", '          more: "uint16[n]"\n        checks: {noisy'
    )
    report = nearest([radar()], define(body, "acme/radar/v1"))
    assert [message.split(" than")[0] for message in report["messages"]] == ["aux is shorter by n"]
    assert report["draft"]["unreadable"] == ["sweep.parts"]


def test_a_view_of_a_part_is_no_difference(run, define, tmp_path):
    start, end = RADAR.index("          low:"), RADAR.index("    checks: {upward")
    body = (RADAR[:start] + RADAR[end:]).replace("SIZE", "")
    (file := tmp_path / "known.bin").write_bytes(radar(counts=[3, 5], version=1))
    result = run("check", file, "--nearest", "-D", define(body, "acme/radar/v1"))
    assert (result.exit_code, "It has the layout of acme/radar/v1" in result.stdout) == (0, True)


@settings(max_examples=25)
@given(st.integers(1, 9), st.integers(0, 9), st.integers(-5, 9), st.sampled_from(["a", "a * b", "b * b * c"]))
def test_a_formula_is_found_again(first, second, constant, product):
    counts = np.random.default_rng(1).integers(2, 40, (12, 3))
    columns = dict(zip("abc", counts.T))
    sizes = eval(f"{first} * {product} + {second} * c + {constant}", columns)  # noqa: S307
    other = {"a": 101, "b": 57, "c": 88}
    expected = eval(f"{first} * {product} + {second} * c + {constant}", dict(other))  # noqa: S307
    assert eval(str(fitted("abc", counts, sizes)), other) == expected  # noqa: S307
    assert fitted("abc", counts, sizes + (np.arange(12) == 5)) is None
