"""What `codetta.coda` does without CODA beside it. The values are worked out by hand."""

import os
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import codetta
from codetta import coda

NAMESPACE = 'xmlns="http://www.stcorp.nl/coda/definition/2008/07"'
INDEX = f"""<ProductClass name="ACME" {NAMESPACE}><ProductType name="LOG">
<ProductDefinition id="log" format="binary" version="3">
<DetectionRule><MatchData offset="0">LOG</MatchData></DetectionRule></ProductDefinition></ProductType></ProductClass>"""
BYTE = "<BitSize>8</BitSize><NativeType>uint8</NativeType>"
LOG = f"""<ProductDefinition id="log" format="binary" {NAMESPACE}><Record>
<Field name="magic"><Text><ByteSize>5</ByteSize></Text></Field>
<Field name="rows"><Array><Dimension>3</Dimension><Record>
  <Field name="n"><Integer>{BYTE}</Integer></Field>
  <Field name="v"><Array><Dimension>int(../n)</Dimension><Integer>{BYTE}
    <Conversion numerator="1" denominator="2" invalid="255"><Unit>K</Unit></Conversion></Integer></Array></Field>
</Record></Array></Field></Record></ProductDefinition>"""


@pytest.fixture
def log(tmp_path, monkeypatch):
    (tmp_path / "definitions").mkdir()
    with zipfile.ZipFile(tmp_path / "definitions/ACME-20200101.codadef", "w") as archive:
        archive.writestr("index.xml", INDEX)
        archive.writestr("products/log.xml", LOG)
    monkeypatch.setenv("CODA_DEFINITION", str(tmp_path / "definitions"))
    monkeypatch.setenv("CODETTA_CACHE", str(tmp_path / "cache"))
    (tmp_path / "a.log").write_bytes(b"LOG \0" + struct.pack("6B", 2, 3, 255, 0, 1, 8))
    return tmp_path / "a.log"


def test_results_have_codas_types(log):
    with coda.open(log) as product:
        assert (product.product_class, product.product_type, product.version) == ("ACME", "LOG", 3)
        assert product.fetch("magic") == "LOG "
        first, second, third = product.fetch("rows", -1, "v")
        np.testing.assert_array_equal(first, [1.5, np.nan])
        assert (second, type(third), third.tolist()) == (None, np.ndarray, [4.0])
        assert coda.fetch(product, "/rows[2]/v", "../n") == product.fetch("rows")[2].n == 1
        assert (coda.get_size(product, "rows", 0, "v"), coda.get_unit(product, "rows", 0, "v")) == ([2], "K")
        assert str(product.fetch("rows", 0)) == f"{'n':>32}:2\n{'v':>32}:[2 double]\n"
    with pytest.raises(coda.CodacError, match="closed"):
        product.fetch("magic")


def test_without_conversions(log):
    coda.set_option_perform_conversions(0)
    try:
        assert coda.fetch(log, "rows", 0, "v").tolist() == [3, 255]
    finally:
        coda.set_option_perform_conversions(1)


@pytest.mark.parametrize(
    ("path", "error", "words"),
    [
        (("rowz",), coda.CodacError, "Did you mean 'rows'"),
        (("rows", "n"), coda.CodacError, "is an array"),
        (("rows", 3), ValueError, "out of range"),
        (("rows", -2), ValueError, "out of range"),
        (("rows", -1, "v", 0), ValueError, "out of range"),
        (("rows", [0, 0]), ValueError, "takes 1 indices"),
        (("rows[3]",), coda.CodacError, "no element 3"),
        (("magic", 0), coda.CodacError, "single value"),
        (("rows[0]@unit",), coda.CodacError, "cannot follow"),
        ((1.5,), ValueError, "names, integers"),
    ],
)
def test_wrong_paths(log, path, error, words):
    with pytest.raises(error, match=words):
        coda.fetch(log, *path)


def test_an_archive_is_imported_once_and_found_through_putenv(log):
    script = f"""import os, sys
os.putenv("CODA_DEFINITION", {os.environ.pop("CODA_DEFINITION")!r})
from codetta import coda
print(coda.fetch({str(log)!r}, "rows", 2, "n"), "codetta.codadef" in sys.modules)"""
    runs = [subprocess.run([sys.executable, "-c", script], capture_output=True, text=True) for _ in range(2)]
    assert [done.stdout for done in runs] == ["1 True\n", "1 False\n"], runs[0].stderr


def test_a_broken_archive_is_left_out_with_a_warning(log):
    (log.parent / "definitions/BAD-1.codadef").write_bytes(b"no zip")
    with pytest.warns(UserWarning, match="BAD-1.codadef"):
        assert coda.recognize_file(log) == [11, 1, "ACME", "LOG", 3]


def test_files_that_cannot_be_opened(log):
    with pytest.raises(coda.CodacError, match="No such file"):
        coda.open(log.with_name("gone"))
    log.write_bytes(b"\0" * 20)
    with pytest.raises(coda.CodacError, match="CODA_DEFINITION"):
        coda.open(log)
    assert coda.open_as(log, "ACME", "LOG", -1).fetch("rows", -1, "n").tolist() == [0, 0, 0]
    with pytest.raises(coda.CodacError, match="class, type and version"):
        coda.open_as(log, "ACME", "LOG", 4)


def test_the_preamble_of_a_script(log):
    coda.init(), coda.set_option_use_mmap(0), coda.set_option_perform_boundary_checks(0)
    with coda.open(os.fsencode(log)) as product:
        assert (product.filename, product.product_type) == (str(log), "LOG")
        assert product.description == coda.get_description(product)
        with pytest.raises(coda.CodacError, match=": /: the file has no field 'nope'"):
            coda.get_field_available(product, "nope")
    coda.done()


def test_what_is_left_out_says_so(log):
    for reach in (lambda: coda.Cursor, lambda: coda.cursor_goto, lambda: coda.open(log).cursor()):
        with pytest.raises(coda.Error, match="has no cursors"):
            reach()
    assert not hasattr(coda, "type_get_name")


def test_a_cut_orbit_gives_what_lies_before_the_cut(orbit, tmp_path, monkeypatch):
    monkeypatch.delenv("CODA_DEFINITION", raising=False)
    with codetta.open(orbit()) as whole:
        (tmp_path / "cut.N1").write_bytes(orbit().read_bytes()[: whole.describe("/lim_uv0_o3[1]").offset + 9])
        assert coda.fetch(tmp_path / "cut.N1", "lim_uv0_o3", 0, "n_main") == whole["/lim_uv0_o3[0]/n_main"]
    with pytest.raises(coda.CodacError):
        coda.fetch(tmp_path / "cut.N1", "lim_uv0_o3", -1, "n_main")


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: coda.time_to_string(float("nan")),
        lambda: coda.time_string_to_double("yyyy-MM-dd", "2005-02-30"),
        lambda: coda.time_string_to_double("yyyy-DDD", "2005-366"),
        lambda: coda.time_double_to_string(0, "yyyyTHH"),
    ],
)
def test_wrong_times(wrong):
    with pytest.raises(coda.CodacError):
        wrong()


def test_names_of_months():
    assert coda.time_double_to_string(-86400, "dd-MMM-yyyy") == "31-DEC-1999"
    assert coda.time_string_to_double("dd*-MMM-yyyy", " 2-feb-2000") == 32 * 86400
