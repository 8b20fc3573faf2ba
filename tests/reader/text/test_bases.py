"""Whole numbers that are written in another base than ten."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import codetta

WORDS = "fields: {v: {type: 'number(%d, %s)[...]', base: %d}}"


@settings(max_examples=30, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(0, 2**64 - 1), min_size=1), st.sampled_from(["24x", "024X", "#24x", "<24o"]))
def test_what_python_writes(opened, values, style):
    text = "".join(format(value, style) for value in values)
    assert opened(WORDS % (24, "uint64", 8 if "o" in style else 16), text)["/v"].tolist() == values


@pytest.mark.parametrize("word", ["00G0", "8000", "1_00", "1 00", "    ", "1.00"])
def test_what_is_no_such_number(opened, word):
    with pytest.raises(codetta.DataError, match="byte 4.*a whole number in base 16 that fits int16"):
        opened(WORDS % (4, "int16", 16), f"-0ff{word}")["/v"]


def test_counts_and_lists(opened):
    definition = """
    fields: {frames: "frame[...]"}
    types:
      frame:
        fields:
          n: {type: "number(2, uint8)", base: 16}
          body: text(n)
          total: {value: "sum(numbers(body, int32, base=16))"}
    """
    product = opened(definition, "".join(f"{3 * n:02x}{' 1d' * n}" for n in range(40)))
    assert product["/frames/total"].tolist() == [29 * n for n in range(40)]


@pytest.mark.parametrize(
    "field", ["{type: number(4), base: 16}", "{type: uint8, base: 16}", """{value: 'to_number("1", base=16)'}"""]
)
def test_only_whole_numbers_in_text_have_a_base(opened, field):
    with pytest.raises(codetta.DefinitionError, match="base"):
        opened(f"fields: {{v: {field}}}", "1234")["/v"]
