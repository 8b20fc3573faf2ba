"""Fixed widths that wrap, and text that keeps its leading blanks. The files are written as Fortran would."""

from unittest import mock

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import codetta
from codetta.reader import starts
from codetta.reader.text import sections

WRAPS = "start: next, fixed: true, indent: 2, per_line: 3"
VALUES = st.none() | st.integers(-999, 9999)
quick = settings(
    max_examples=30, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def wrapped(values):
    cells = ["    " if value is None else f"{value:4}" for value in values]
    return "".join(f"##{''.join(cells[at : at + 3])}".rstrip() + "\n" for at in range(0, len(cells), 3))


def table(type, keys=f"{WRAPS}, widths: [4]"):
    return f"{{type: '{type}', table: {{{keys}}}}}"


def frames(type):
    frame = f"n: {table('int32', 'start: next')}, v: {table(type)}"
    return f"fields: {{frames: 'frame[...]'}}\ntypes: {{frame: {{fields: {{{frame}}}}}}}"


@quick
@given(st.lists(st.lists(VALUES, max_size=8), min_size=1, max_size=5), st.sampled_from([20, 2**19]))
def test_vectors_in_records(opened, vectors, piece):
    product = opened(frames("int32[n]"), "".join(f"{len(each)}\n{wrapped(each)}" for each in vectors))
    with mock.patch.multiple(sections, _PIECE=piece, _PER_COLUMN=1):
        found = product["/frames/v"].tolist()
    assert [own[: len(each)] for own, each in zip(found, vectors, strict=True)] == vectors
    assert product["/frames[-1]/v"].tolist() == vectors[-1]


@quick
@given(st.integers(1, 7).flatmap(lambda n: st.lists(st.lists(VALUES, min_size=n, max_size=n), min_size=1, max_size=4)))
def test_each_row_of_a_matrix_starts_a_line(opened, rows):
    for count in (len(rows), "..."):
        product = opened(f"fields: {{v: {table(f'int32[{count}, {len(rows[0])}]')}}}", "".join(map(wrapped, rows)))
        assert product["/v"].tolist() == rows


@pytest.mark.parametrize("values", [[1], [1, 2, 3], [1, None, 3, None, 5]])
def test_an_open_array_ends_at_its_last_cell(opened, values):
    assert opened(f"fields: {{v: {table('int32[...]')}}}", wrapped(values))["/v"].tolist() == values


def test_records_and_texts_wrap_too(opened):
    fields = f"names: {table('text(3)[4]', f'{WRAPS}, widths: [3]')}, v: {table('pair[4]', f'{WRAPS}, widths: [3, 1]')}"
    definition = f"fields: {{{fields}}}\ntypes: {{pair: {{fields: {{x: float64, flag: uint8}}}}}}"
    product = opened(definition, "+ G01G02R 3\n+ E04\n  1.512.5 3.53\n  4.5\n")
    assert product["/names"].tolist() == ["G01", "G02", "R 3", "E04"]
    assert product["/v/x"].tolist() == [1.5, 2.5, 3.5, 4.5]
    assert product["/v/flag"].tolist() == [1, None, 3, None]
    assert product.check() == []


def test_many_records_are_measured_together(opened):
    counts = [i * i % 11 for i in range(300)]
    product = opened(frames("int32[2, n]"), "".join(f"{n}\n{2 * wrapped(range(n))}" for n in counts))
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        assert product["/frames/n"].tolist() == counts
    assert measured.call_count < 12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (wrapped(range(5)), "line 2: expected 1 on this line by the count, but there are more"),
        (wrapped(range(3)), "line 1: expected 2 lines, but they end here"),
        (wrapped([1, 2, 3, "x"]), "line 2: v: expected a number"),
    ],
)
def test_wrong_lines(opened, text, words):
    with pytest.raises(codetta.DataError, match=words):
        opened(f"fields: {{v: {table('int32[4]')}}}", text)["/v"]


def test_extra_allows_cells_beyond_the_count(opened):
    definition = f"fields: {{v: {table('int32[4]', f'{WRAPS}, widths: [4], extra: true')}}}"
    assert opened(definition, wrapped(range(6)))["/v"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("per_line: 3", "need `fixed`"),
        ("fixed: true, per_line: 3, widths: [1, 2]", "those of one element"),
        ("strip: false", "`strip` is for whole lines"),
    ],
)
def test_keys_that_do_not_fit(opened, keys, words):
    with pytest.raises(codetta.DefinitionError, match=words):
        opened(f"fields: {{v: {table('int32[4]', keys)}}}", "1 2 3 4\n")["/v"]


@quick
@given(st.lists(st.text(" \tåb", max_size=6), min_size=3, max_size=3), st.sampled_from(["\n", "\r\n"]))
def test_leading_blanks_are_kept_only_on_request(opened, lines, end):
    definition = f"""
    fields:
      kept: {table("text(20)[3]", "start: next, strip: false")}
      last: {table("text(20)", "start: next")}
      any_length: {table("text(...)[3]", "start: 1, strip: false")}
      stripped: {table("text(20)[3]", "start: 1")}
      by_number: {{value: "line([1, 2, 3], strip=false)"}}
      stripped_by_number: {{value: "line([1, 2, 3])"}}
    """
    product = opened(definition, end.join([*lines, "end", ""]))
    for path in ("/kept", "/any_length", "/by_number"):
        assert product[path].tolist() == [line.rstrip() for line in lines]
    for path in ("/stripped", "/stripped_by_number"):
        assert product[path].tolist() == [line.strip() for line in lines]


def test_fixed_cells_of_text_keep_their_leading_blanks(opened):
    rows = table("row[...]", "fixed: true, indent: 1, widths: [4, 3], strip: false")
    definition = f"fields: {{rows: {rows}}}\ntypes: {{row: {{fields: {{atom: text(4), n: int32}}}}}}"
    product = opened(definition, "> CA   1\n>CA    2\n>      3\n")
    assert product["/rows/atom"].tolist() == [" CA", "CA", ""]
    assert product["/rows/n"].tolist() == [1, 2, 3]
