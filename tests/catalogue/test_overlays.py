"""Changes to an overlay: entries that make room for themselves, and those that lint finds to overlap."""

import pytest

import codetta
from codetta.catalogue.linter.files import lint_files

BASE = """
fields: {n: uint8, m: uint8, flat: "uint16[m]", view: {type: parts, over: flat}}
types:
  pair: {fields: {x: uint16, y: uint16}}
  parts:
    LENGTHS
    fields:
      a: {type: uint16, at: 0}
      low_byte: {type: "uint8[2]", at: 0}
      b: {type: "uint16[n]", at: 1}
      c: {type: "uint16[n]", at: 3 + n}
      known: {value: 3 + 2 * n, hidden: true}
"""


def revisions(folder, *changes, lengths=""):
    bodies = [BASE.replace("LENGTHS", lengths)]
    bodies += [f"extends: v{i}\nchanges: {{{change}}}" for i, change in enumerate(changes)]
    for i, body in enumerate(bodies):
        (folder / f"v{i}.yaml").write_text(f"language: 1\nformat: v{i}\nendian: big\n{body}\n")
    return folder


@pytest.mark.parametrize(
    ("change", "overlap"),
    [
        ("parts.new: {type: uint16, after: low_byte}", "/view/new and b overlap"),
        ("parts.new: {type: 'uint16[n]', after: b}", "/view/new and c overlap where n = 3"),
        ("parts.b: {type: 'uint16[n, 2]'}", "/view/b and c overlap"),
        ("parts.c: {at: n}", "/view/b and c overlap"),
        ("parts.new: {type: uint16, at: 2, when: m > 3}", "/view/b and new overlap"),
        ("parts.new: {type: pair, after: b}", ""),  # into the gap
        ("parts.new: {type: uint16, over: b}", ""),
        ("parts.a: {rename: first}", ""),  # which overlapped before
        ("parts.b: {when: n == 1}, parts.new: {type: uint16, at: 1, when: n != 1}", ""),
    ],
)
def test_lint_reports_the_overlaps_that_a_change_causes(tmp_path, change, overlap):
    found = lint_files([str(revisions(tmp_path, change))]).mistakes
    assert [(each.file[-7:], each.line, overlap in each.reason) for each in found] == [("v1.yaml", 5, True)] * bool(
        overlap
    )
    assert codetta.open(b"\1\0", "v1", [tmp_path])["/n"] == 1


def test_lint_reports_an_entry_that_is_placed_on_the_kernel(tmp_path):
    (file := tmp_path / "mine.yaml").write_text(
        "language: 1\namends: sciamachy/ol2/v6.01\nchanges:\n"
        "  diagnostics.mine: {type: by_layer, at: short_length + 2 * profiles_length + 2 * n_main}\n"
    )
    assert [(each.line, "avk and mine overlap" in each.reason) for each in lint_files([str(file)]).mistakes] == [
        (4, True)
    ]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("to_number_density: {before: to_vmr}", "to_number_density is listed before to_vmr, but lies behind it"),
        ("information_content: {remove: true}", "no entry lies before /lim_pth/addiag/avk_diagonal"),
    ],
)
def test_lint_reports_a_change_that_moves_no_entry(tmp_path, change, reason):
    (file := tmp_path / "mine.yaml").write_text(
        f"language: 1\nformat: mine\nextends: sciamachy/ol2/v6.01\nchanges:\n  diagnostics.{change}\n"
    )
    assert [(each.file, reason in each.reason) for each in lint_files([str(file)]).mistakes] == [(str(file), True)]


def test_the_entries_of_several_revisions_add_up(tmp_path):
    changes = "parts.p: {type: pair, after: b}", "parts.q: {type: 'uint16[n + 1]', before: b, when: n > 1}"
    revisions(tmp_path, *changes, lengths="lengths: [known]")
    assert lint_files([str(tmp_path)]).mistakes == []
    numbers = b"".join(i.to_bytes(2, "big") for i in range(12))
    two, one = (codetta.open(bytes([n, m]) + numbers, "v2", [tmp_path]) for n, m in ((2, 12), (1, 7)))
    assert [two[f"/view/{name}"].tolist() for name in ("q", "b", "p/y", "c", "known")] == [
        [1, 2, 3],
        [4, 5],
        7,
        [10, 11],
        12,
    ]
    assert [one[f"/view/{name}"].tolist() for name in ("b", "p/y", "c", "known")] == [[1], 3, [6], 7]


def test_an_entry_of_half_an_element_is_refused(tmp_path):
    revisions(tmp_path, "parts.p: {type: uint8, after: b}", lengths="lengths: [known]")
    with pytest.raises(codetta.DefinitionError, match=r"v1.yaml:5: .*no whole number of elements of flat"):
        codetta.open(b"\0\0", "v1", [tmp_path])
