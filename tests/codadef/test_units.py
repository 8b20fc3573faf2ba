"""The units that an import corrects, on little definitions that bear the names of ESA's classes."""

import pytest

import codetta
from codetta import coda
from codetta.codadef.importing import import_definitions
from tools.generators.coda_xml import array, integer, members, record, says, write


def archive(folder, product_class, content, **types):
    files = members({"P": content}, **types)
    files["index.xml"] = files["index.xml"].replace("ACME", product_class)
    return write(folder / f"{product_class}.codadef", files)


def imported(folder, product_class, content, data, **types):
    import_definitions([archive(folder, product_class, content, **types)], folder / "out", codetta.Limits())
    return codetta.open(data, f"coda/{product_class}/P/v1", folder / "out")


def number(unit):
    return integer("uint8", says("Unit", unit))


@pytest.mark.parametrize(
    ("product_class", "written", "unit", "expected"),
    [
        ("ERS_GOME", "mol/cm2", "DU", 3 / 2.687e16),
        ("ACME", "mol/cm2", "mol/m2", 3e4),
        ("ERS_GOME", "photons/s.cm2.nm", "photons/s/m2/nm", 3e4),
        ("ERS_GOME", "photons/s.sr.cm2.nm", "photons/s/sr/m2/nm", 3e4),
        ("ENVISAT_SCIAMACHY", "(BU/s)/(photons/cm2.nm.sr.s)", "BU m2 nm sr/photon", 3e-4),
        ("ENVISAT_SCIAMACHY", "km", "m", 3000),
        ("ENVISAT_MIPAS", "cm2/molec.cm", "m/molecule", 0.03),
        ("AEOLUS", "10^-6 sr m^-1", "1/(km sr)", 0.003),
        ("ENVISAT_AUX", "minutes", "degree", 0.05),
        ("SWARM", "C", "K", 276.15),
        ("ACME", "C", "A s", 3),
    ],
)
def test_a_unit_converts_as_it_is_meant(tmp_path, product_class, written, unit, expected):
    product = imported(tmp_path, product_class, record(x=array(number(written), 1)), b"\3")
    assert product.read("/x[0]", unit=unit) == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_correction_for_one_use_of_a_type(tmp_path):
    window = record(n=integer(), vcd=array(number("molecules/cm2"), "int(../n)"))
    named = '<NamedType id="window"/>'
    content = record(nad_uv7_so2=named, nad_uv8_h2o=named, nad_uv9_chocho=named)
    product = imported(tmp_path, "ENVISAT_SCIAMACHY", content, b"\2\1\1" * 3, window=window)
    units = [product.describe(f"/{name}/vcd[1]").unit for name in product.describe().children]
    assert units == ["molecules/cm2", "g/cm2", "molecules/cm2"]


def test_codas_interface_keeps_codas_text(tmp_path, monkeypatch):
    monkeypatch.setenv("CODA_DEFINITION", str(archive(tmp_path, "ERS_GOME", record(x=number("mol/cm2")))))
    (tmp_path / "file").write_bytes(b"\3")
    with coda.open_as(tmp_path / "file", "ERS_GOME", "P", 1) as product:
        assert product.get_unit("x") == "mol/cm2"
