"""What the definitions promise about themselves: names, descriptions, links, amendments, and files that are cut off."""

import numpy as np
import pytest

import codetta
from tools.generators.edit_orbit import REVISIONS, Orbit

LIMB_NOTE = """
    STARTTIME=dsr_time DSRLEN=dsr_length QUALITY=quality_flag INTTIME=integr_time METHOD=method REFH=ref_height
    REFP=ref_pressure REFPSRC=ref_pressure_source NUM_RLEVEL=n_main NUM_MLEVEL=n_meas NUM_SPECIES=n1 NUM_CLOSURE=n2
    NUM_OTHER=n3 NUM_SCALE=n4 TANGH=tangent_height TANGP=tangent_pressure TANGT=tangent_temp STVEC_SIZE=n_state_vec
    CMATRIXSIZE=m_f CORRMATRIX=correlation_matrix RMS=rms_fit CHI2=chi_2_fit GOODNESS=goodness_fit ITERATION=n_i
    CRITERIA=criteria_flag RESSIZE=n_res RESIDUALS=residuals NUM_ADDDIAG=n_ad
    MAINREC/TANGVMR=main_species/tang_vmr MAINREC/ERRTANGVMR=main_species/err_tang_vmr
    SCALEDREC/VERTCOL=scaled_profiles/vert_col SCALEDREC/ERRVERTCOL=scaled_profiles/err_vert_col
    MGRID/STARTTIME=measurement_grid/dsr_time MGRID/TANGH=measurement_grid/tangent_height
    MGRID/TANGP=measurement_grid/tangent_pressure MGRID/TANGT=measurement_grid/tangent_temp
    MGRID/NUM_WIN=measurement_grid/num_windows MGRID/WINMIN=measurement_grid/win_min
    MGRID/WINMAX=measurement_grid/win_max STATEVEC/VALUE=state_vector/value STARTTIME/USECS=dsr_time/microseconds
    ADDDIAG/AVK=addiag/avk ADDDIAG/NRDENS=addiag/number_density ADDDIAG/NRDENSINIT=addiag/number_density_apriori
    ADDDIAG/AVKVMR=addiag/avk_vmr ADDDIAG/AVKNRDENS=addiag/avk_nd
"""
# Arrays whose elements differ in their units.
MIXED = {"aero_param", "linear_fit_param", "non_linear_fit_param", "value", "residuals", "add_diag", "cloud_params"}


def test_the_limb_notes_names(orbit):
    with codetta.open(orbit()) as product:
        for alias, name in (pair.split("=") for pair in LIMB_NOTE.split()):
            np.testing.assert_array_equal(product[f"/limb[1]/{alias}"], product[f"/lim_uv0_o3[1]/{name}"], strict=True)
            assert product.describe(f"/limb[1]/{alias}")[1:] == product.describe(f"/lim_uv0_o3[1]/{name}")[1:]
        assert product["/limb[1]/SUMMARY"].tolist() == [310, 4]


def shown(record, seen):
    """Every field that is not hidden; of each named type once."""
    for field in record.fields:
        if not field.hidden:
            yield field
            if field.record and field.record.name not in seen:
                seen.add(field.record.name)
                yield from shown(field.record, seen)


@pytest.mark.parametrize("revision", REVISIONS)
def test_every_field_is_described_and_its_links_hold(orbit, revision):
    with codetta.open(orbit(revision)) as product:
        fields = list(shown(product._file.definition.root, set()))
    assert len(fields) > 500
    assert [
        each.label for field in fields for each in (field, *field.flags.values()) if not each.doc.endswith(".")
    ] == []
    floats = [field for field in fields if field.term.kind.dtype.kind == "f" and "uv8_h2o" not in field.label]
    assert {field.name for field in floats if not field.unit} <= MIXED  # water vapour has its own test
    axes = {dim.name for field in fields if field.owner.field for dim in field.kind.dims}
    assert {name for name in axes if not name or name.startswith(("num_", "n_"))} == set()  # none is named by its count
    linked = [(field, role) for field in fields for role in ("uncertainty", "apriori", "bounds") if role in field.spec]
    assert len(linked) > 20
    for field, role in linked:
        other = field.owner.find(field.spec[role])
        assert other.unit == field.unit
        assert [dim.name for dim in other.kind.dims[: -1 if role == "bounds" else None]] == [
            dim.name for dim in field.kind.dims
        ]


@pytest.mark.parametrize("revision", REVISIONS)
def test_angles_temperatures_and_gases_are_declared(orbit, revision):
    with codetta.open(orbit(revision)) as product:
        root = product._file.definition.root
    fields = [field for field in shown(root, set()) if field.unit in ("degrees", "degrees_east", "K")]
    undeclared = {field.name for field in fields if not {"role", "standard_name"} & field.spec.keys()}
    assert len(fields) > 15
    assert undeclared == {"longitude_bounds"}
    for field in root.fields:
        if field.name[3:6] in ("_uv", "_ir"):
            gas = field.name.split("_")[2].replace("h2co", "hcho")
            assert field.spec.get("gas", "spare").lower() == gas


def test_a_geolocation_record_lies_where_it_looks(orbit):
    with codetta.open(orbit()) as product:
        for name, point in (("geolocation_nadir", "cen_coor_nad"), ("geolocation_limb", "tangent_coord[1]")):
            dataset = product.to_xarray(f"/{name}")
            for coordinate in ("latitude", "longitude"):
                np.testing.assert_array_equal(dataset.coords[coordinate], product[f"/{name}/{point}/{coordinate}"])


@pytest.mark.parametrize("revision", ["spec-2200-4", "v6.01"])
def test_every_measurement_has_the_computed_fields_and_takes_amendments(revision, tmp_path):
    amendment = tmp_path / "mine.yaml"
    changes = "".join(f"  {kind}_record.mine: {{value: '\"{kind}\"'}}\n" for kind in ("limb", "nadir", "cloud"))
    amendment.write_text(f"language: 1\namends: sciamachy/ol2/*\nchanges:\n{changes}")
    orbit = Orbit(revision, pixels=20).fill_all()
    kinds = {"LIM": "limb", "OCC": "limb", "NAD": "nadir", "LNM": "nadir", "CLO": "cloud"}
    with codetta.open(orbit.to_bytes(), definitions=[amendment]) as product:
        for name in [name for name, records in orbit.sets.items() if name[:3] in kinds and records]:
            recommended = product[f"/{name}/recommended"]
            assert (type(recommended), recommended.dtype) == (np.ndarray, bool)
            assert product[f"/{name}/latitude"].count() == len(orbit.sets[name])
            if name != "LIM_CLOUDS":
                assert product[f"/{name}[0]/mine"] == kinds[name[:3]]
        assert product.check() == []


def test_data_sets_are_found_in_any_order():
    orbit = Orbit()
    usual = codetta.open(orbit.to_bytes())
    orbit.sets = dict(reversed(orbit.sets.items()))
    turned = codetta.open(orbit.to_bytes())
    for path in ("/limb/vmr", "/nad_ir3_co/latitude", "/states/state_id"):
        assert turned[path].tolist() == usual[path].tolist()
        assert turned.describe(path.rpartition("/")[0]).offset != usual.describe(path.rpartition("/")[0]).offset


@pytest.mark.parametrize(
    ("revision", "other"), [("spec-3i", b"PO-RS-MDA-GS2009_15_3J"), ("v5.01", b"PO-RS-MDA-GS2009_3/L  ")]
)
def test_the_other_spellings_of_ref_doc(revision, other):
    data = Orbit(revision, states=1).to_bytes()
    at = data.index(b"PO-RS")
    assert codetta.open(data[:at] + other + data[at + len(other) :]).format == f"sciamachy/ol2/{revision}"


def test_a_cut_off_orbit_gives_what_lies_before_the_cut(orbit):
    whole = codetta.open(orbit())
    cut = codetta.open(orbit().read_bytes()[: whole.describe("/nad_uv1_no2[100]").offset + 30])
    for path in ("/nad_uv0_o3/latitude", "/nad_uv0_o3/recommended", "/nad_uv1_no2[:100]/column_uncertainty"):
        assert cut[path].tolist() == whole[path].tolist()
    assert cut["/nad_uv1_no2[99]/cloud_fraction"] == whole["/nad_uv1_no2[99]/cloud_fraction"]
    for path in ("/nad_uv1_no2[100]/temp_ref", "/nad_uv1_no2/column", "/limb[0]/n_main"):
        with pytest.raises(codetta.DataError, match="cut off"):
            cut[path]
