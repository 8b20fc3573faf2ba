"""Tables and lines in a stated encoding."""

import pytest

import codetta

ROWS = "fields: {rows: {type: 'row[...]', table: {%s}}}\ntypes: {row: {fields: %s}}"
SITES = "{site: {type: text(7), heading: Станция}, ozone: {type: float64, heading: Озон}}"
PLAIN = "{site: text(8), ozone: float64}"


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "utf-8", "utf-16", "utf-16-be", "utf-32-le", "shift_jis"])
@pytest.mark.parametrize(
    "keys",
    [
        "by_name: true",
        "skip: 2, names: 'header_lines()[2:3]'",
        "start: 4, by_name: 'split(line(3), \";\")'",
        "start: 'find_lines(\"Данные\")[0] + 2'",
    ],
)
def test_cells_headings_comments_and_words(opened, encoding, keys):
    text = "Прим: 1\r\nДанные\r\nСтанция;Озон\r\nОбнинск;301.5\r\nПрим: 2\r\nТомск;нет\r\n"
    table = f"{keys}, encoding: {encoding}, delimiter: ';', comment: Прим, missing: нет"
    product = opened(ROWS % (table, SITES), text.encode(encoding))
    assert product["/rows/site"].tolist() == ["Обнинск", "Томск"]
    assert product["/rows/ozone"].tolist() == [301.5, None]
    assert product.check() == []


@pytest.mark.parametrize(
    ("encoding", "names", "padded"),
    [
        ("cp1251", ["Обнинск", "Hilo"], lambda name: name.ljust(8).encode("cp1251")),
        ("cp1251", ["Томс"], lambda name: name.ljust(8).encode("cp1251")),
        ("shift_jis", ["つくば", "Naha"], lambda name: name.encode("shift_jis").ljust(8)),
        ("shift_jis", ["つくば", "Naha"], lambda name: name.ljust(8).encode("shift_jis")),
    ],
)
def test_fixed_widths(opened, encoding, names, padded):
    definition = ROWS % (f"fixed: true, widths: [8, 4], encoding: {encoding}", PLAIN)
    rows = opened(definition, b"".join(padded(name) + b"1234\n" for name in names))["/rows"]
    assert (rows["site"].tolist(), rows["ozone"].tolist()) == (names, [1234] * len(names))


def test_a_short_line_of_a_code_page_is_not_cut_by_its_size_in_utf_8(opened):
    definition = ROWS % ("fixed: true, widths: [8, 4], encoding: cp1251", PLAIN)
    rows = opened(definition, "Томс1234\n".encode("cp1251"))["/rows"]
    assert (rows["site"].tolist(), rows["ozone"].tolist()) == (["Томс1234"], [None])


def test_other_fields_keep_their_bytes(opened):
    definition = """
    fields:
      title: {type: text(...), table: {start: next, encoding: cp1251}}
      pixels: uint8[2]
      site: {value: 'header_text("Станция", encoding="cp1251")'}
    """
    product = opened(definition, "Станция: Томск\n".encode("cp1251") + b"\x98\xff")
    assert (product["/title"], product["/site"]) == ("Станция: Томск", "Томск")
    assert product["/pixels"].tolist() == [0x98, 0xFF]


@pytest.mark.parametrize("saved", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_has_the_last_word(opened, saved):
    assert opened(ROWS % ("encoding: cp1251", PLAIN), "Томск 1\n".encode(saved))["/rows/site"].tolist() == ["Томск"]


@pytest.mark.parametrize(
    ("keys", "data", "message"),
    [
        ("encoding: cp1251", b"a 1\n\x98 2\n", "line 2: expected text in cp1251, found the bytes 98"),
        ("encoding: utf-8, comment: '#'", b"a 1\n# \xe9\n", "line 2: expected text in utf-8, found the bytes e9"),
        ("encoding: ascii, by_name: true", b"s\xeete ozone\na 1\n", "line 1: expected text in ascii"),
        ("encoding: cp1251", "Новосибирск 1\n".encode("cp1251"), "line 1: site: expected at most 8 characters"),
    ],
)
def test_wrong_bytes_are_an_error(opened, keys, data, message):
    with pytest.raises(codetta.DataError, match=message):
        opened(ROWS % (keys, PLAIN), data)["/rows"]


@pytest.mark.parametrize("encoding", ["ebcdic", "cp500", "rot13", "utf-7", "klingon"])
def test_an_encoding_that_tables_cannot_take_is_refused_by_name(opened, encoding):
    with pytest.raises(codetta.DefinitionError, match=encoding):
        opened(ROWS % (f"encoding: {encoding}", PLAIN), "a 1\n")
    with pytest.raises(codetta.DefinitionError, match=encoding):
        opened(f"fields: {{x: {{value: 'line(1, encoding=\"{encoding}\")'}}}}", "a\n")
