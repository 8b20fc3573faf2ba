import warnings

import pytest

import codetta

GUARDED = """
fields:
  n: uint8
  x:
    type: uint8
    requires:
      small: {rule: 12 // n < 6, severity: warning, message: n is too small}
      known: n < 100
"""


def test_a_rule_that_is_a_warning_lets_the_read_go_on(define):
    with pytest.warns(UserWarning, match="<bytes>: /x: n is too small"):
        assert define(GUARDED, b"\1\7")["/x"] == 7


def test_check_lists_the_warning_unless_there_is_an_error(define):
    assert list(map(str, define(GUARDED, b"\1\7").check())) == ["warning: /x: n is too small"]
    assert [finding.severity for finding in define(GUARDED, b"\1").check()] == ["error"]
    assert define(GUARDED, b"\3\7").check() == []


def test_a_warning_that_was_made_an_error_stops_every_read(define):
    product = define(GUARDED, b"\1\7")
    for _ in range(2):
        with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
            product["/x"]


@pytest.mark.filterwarnings("error")
def test_a_warning_that_holds_or_cannot_be_evaluated_is_silent_but_an_error_is_not(define):
    assert define(GUARDED, b"\3\7")["/x"] == define(GUARDED, b"\0\7")["/x"] == 7
    product = define(GUARDED, b"\x64\7")
    for _ in range(2):
        with pytest.raises(codetta.DataError, match="expected n < 100"):
            product["/x"]


def test_peek_number_reads_either_byte_order_and_nothing_beyond_the_file(define):
    body = """
    fields:
      big: {value: 'peek_number(4, int16, "big")'}
      little: {value: 'peek_number(4, uint16, "little")'}
      beyond: {value: 'peek_number(5, uint16, "big")'}
      several: {value: 'peek_number([5, 6, 4], uint8, "big")'}
      before: {value: 'peek_number(-1, uint16, "big")'}
    """
    product = define(body, b"\0\0\0\0\xff\x01")
    assert (product["/big"], product["/little"]) == (-255, 511)
    assert product["/several"].tolist() == [1, None, 255]
    assert "/beyond" not in product
    assert "/before" not in product
    with pytest.raises(codetta.DefinitionError, match="'big' or 'little'"):
        define(body.replace('"little"', '"middle"'))
