"""Named flags, and each criterion of `recommended` on both sides of its threshold."""

import numpy as np
import pytest

import codetta
from tools.generators.edit_orbit import REVISIONS, Orbit
from tools.generators.make_orbit import f32, measurement

DOAS = "extended_field_of_view sun_too_low no_weighting linear_weighting parabolic_weighting"
INFRARED = "converged high_sun small_residual_norm small_residual_peak error_weighting ratioed"
INFRARED += "".join(f" gas_{n}_in_bounds gas_{n}_below_limit" for n in (1, 2, 3))
FIT = "smoothed error_weighting ratioed preconvolved convolved convolved_on_measurement_grid sciamachy_cross_sections"
FIT += " non_linear offset_correction"
CLOUD = "fraction_from_pmd top_from_fit converged from_neighbours thickness_constrained bottom_constrained"
CLOUD += " top_constrained"
WORDS = [  # the names from bit 0 up, in the order of ESA's description of each word
    ("NAD_UV0_O3", "flag_vcd_flags", DOAS),
    ("NAD_IR1_CH4", "flag_vcd_flags", INFRARED),
    ("NAD_UV5_SO2", "fit_flags", FIT),
    ("LNM_UV0_NO2", "flag_amf_flags", "cloudy_look_up extended_field_of_view maritime_aerosol sun_too_low"),
    ("CLOUDS_AEROSOL", "cl_type_flags", "high water thin"),
    ("CLOUDS_AEROSOL", "cloud_flags", CLOUD),
    ("CLOUDS_AEROSOL", "aero_flags", "rayleigh_corrected index_computed"),
    ("LIM_CLOUDS", "diag", "water_clouds ice_clouds polar_stratospheric_clouds noctilucent_clouds"),
]


def with_words(name, word, values, revision="v6.01"):
    orbit = Orbit(revision, pixels=20)
    orbit.sets[name] = orbit.sets[name][:1] * len(values)
    for i, value in enumerate(values):
        orbit.put(name, i, **{word: value})
    return codetta.open(orbit.to_bytes())


@pytest.mark.parametrize("from_top", [False, True])
@pytest.mark.parametrize(("name", "word", "flags"), WORDS)
def test_each_bit_has_its_name_from_either_end(name, word, flags, from_top):
    flags, top = flags.split(), 7 if word == "diag" else 15
    values = [1 << (top - bit if from_top else bit) for bit in range(len(flags))]
    product = with_words(name, word, values)
    assert product[f"/{name}/{word}"].tolist() == values
    for flag, value in zip(flags, values):
        assert product[f"/{name}[{word}.{flag}]/{word}"].tolist() == [value]
    assert product[f"/{name}[0]/{word}/{flags[0]}"]  # one record is read in the order of its whole data set


@pytest.mark.parametrize("from_top", [False, True])
@pytest.mark.parametrize("name", ["nad_uv0_o3", "nad_uv5_so2", "nad_uv6_oclo", "nad_ir1_ch4", "clouds_aerosol"])
def test_flags_and_advice_before_a_cut(name, from_top):
    word, flag = ("cloud_flags", "top_from_fit") if name == "clouds_aerosol" else ("flag_vcd_flags", "sun_too_low")
    flag = "high_sun" if "_ir" in name else flag  # each is bit 1
    orbit = Orbit("v6.01", pixels=20)
    orbit.sets[name.upper()] = orbit.sets[name.upper()][:4]
    for i, bit in enumerate([1, 0, 1, 1]):
        orbit.put(name.upper(), i, **{word: 1 << (15 - bit if from_top else bit)})
    whole = codetta.open(data := orbit.to_bytes())
    for lost in 0, 3:
        start, end = whole.describe(f"/{name}[{lost}]").offset, whole.describe(f"/{name}[{lost}]/{word}").offset + 2
        for size in start, start + 1, start + 14, start + 20, end:
            cut = codetta.open(data[:size])
            if lost:
                assert cut[f"/{name}[:3]/{word}/{flag}"].tolist() == [True, False, True]
                assert cut[f"/{name}[:3]/recommended"].tolist() == whole[f"/{name}[:3]/recommended"].tolist()
                assert cut[f"/{name}[1]/recommended"] == whole[f"/{name}[1]/recommended"]
            if size == end:
                assert cut[f"/{name}[{lost}]/{word}/{flag}"]
            else:
                with pytest.raises(codetta.DataError, match="cut off"):
                    cut[f"/{name}/{word}/{flag}"]


def test_the_quality_value_is_three_bits():
    for words in ([0x0200, 0x0C01, 0x0100], [0x0040, 0x8030, 0x0080]):
        assert with_words("NAD_UV5_SO2", "fit_flags", words)["/nad_uv5_so2/fit_flags/quality"].tolist() == [1, 6, 0]


def test_the_low_end_wins_where_both_fit():
    assert with_words("NAD_IR1_CH4", "flag_vcd_flags", [0x0010])["/nad_ir1_ch4[0]/flag_vcd_flags/error_weighting"]


def test_a_bit_order_that_cannot_be_told_is_masked_and_warned_of():
    product = with_words("NAD_IR1_CH4", "flag_vcd_flags", [0x0003, 0xC000])
    assert product["/nad_ir1_ch4/flag_vcd_flags"].tolist() == [0x0003, 0xC000]
    assert product["/nad_ir1_ch4/flag_vcd_flags/converged"].tolist() == [None, None]
    assert product["/nad_ir1_ch4/recommended"].tolist() == [False, False]
    assert product["/nad_ir1_ch4/fit_flags/smoothed"].count() == 2
    assert product["/nad_ir3_co/flag_vcd_flags/converged"].count() > 0
    (finding,) = product.check()
    assert (finding.severity, finding.path.split("[")[0]) == ("warning", "/nad_ir1_ch4")
    assert "flag_vcd_flags" in finding.message


@pytest.mark.parametrize(("revision", "smoothed"), [("spec-3i", None), ("v3.0", True)])
def test_the_fit_bits_that_came_with_revision_3_are_unused_before(revision, smoothed):
    product = with_words("NAD_UV0_O3", "fit_flags", [0x0101], revision)
    assert product["/nad_uv0_o3/fit_flags/smoothed"].tolist() == [smoothed]


def test_limb_cloud_enumerations():
    product = with_words("LIM_CLOUDS", "icl_flag", [0, 1, 2, 9])
    for name, code in (("water", 0), ("ice", 1), ("bad_data", 2), ("ratio_too_large", 9)):
        assert product[f"/lim_clouds[icl_flag == '{name}']/icl_flag"].tolist() == [code]


@pytest.mark.parametrize("revision", REVISIONS)
def test_twins_with_flags_from_the_top_agree(orbit, revision):
    with codetta.open(orbit(revision)) as low, codetta.open(orbit(revision, flags_from_top=True)) as high:
        names = [name for name in low.describe().children if name[:3] in ("nad", "lnm") and f"/{name}" in low]
        assert len(names) >= 2
        for name in names:
            paths = [f"/{name}/recommended"]
            for word in ("flag_vcd_flags", "fit_flags", "flag_amf_flags"):
                assert low[f"/{name}/{word}"].tolist() != high[f"/{name}/{word}"].tolist()
                paths += [f"/{name}/{word}/{flag}" for flag in low.describe(f"/{name}/{word}").children]
            assert len(paths) >= 18
            for path in paths:
                assert None not in low[path].tolist()
                assert low[path].tolist() == high[path].tolist(), path


def judged(name, record=(), cloud=(), north=50, sun=30, descending=True, other=None):
    """A product whose first record of a data set meets every criterion, but for what is given."""
    orbit = Orbit(pixels=5)
    orbit.put("CLOUDS_AEROSOL", 0, **{"cl_frac": 0.1, "cl_top": 5} | dict(cloud))
    place = {"cen_coor_nad": [round(north * 1e6), 0], "sol_zen_angle_toa": [sun] * 3}
    orbit.put("GEOLOCATION_NADIR", 0, sub_sat_point=[1_000_000 if descending else -1_000_000, 0], **place)
    if name != "CLOUDS_AEROSOL":
        orbit.sets[name] = [orbit.nadir(name)]
        good = {"flag_vcd_flags": 3 if "_IR" in name else 4, "fit_flags": 0x0200, "vcd": 1e19, "vcd_err": 0.1}
        orbit.put(name, 0, **good | {"non_linear_fit_param_err": [0.001] * 3} | dict(record))
    if other:
        orbit.sets[name].append(orbit.nadir(name, 1))
        orbit.put("GEOLOCATION_NADIR", 1, cen_coor_nad=[round(other.pop("north") * 1e6), 0])
        orbit.put(name, 1, **other)
    return codetta.open(orbit.to_bytes())


def record(**stored):
    return {"record": stored}


def errors(*values):
    return record(non_linear_fit_param_err=list(values))


def cloud(**stored):
    return {"cloud": stored}


def elsewhere(north, slant_column, quality=0):
    return {"other": {"north": north, "slant_col_den": slant_column, "quality_flag": quality}}


CORRECTED = ("offset_corrected", record(fit_flags=0x0200), record(fit_flags=0x01FF))
DESCENDING = ("descending", {}, {"descending": False})
COLUMN = ("has_column", record(flag_vcd_flags=0b11101), record(flag_vcd_flags=0b00010))
CLEAR = ("few_clouds", cloud(cl_frac=0.199), cloud(cl_frac=0.2))
BOTH_INFRARED = [
    ("converged", {}, record(flag_vcd_flags=0x0FFE)),
    ("high_sun", {}, record(flag_vcd_flags=0x0FFD)),
    CLEAR,
    ("few_clouds", {}, cloud(cl_frac=-99.99)),
    ("positive_errors", errors(1e-9, 1e-9, 9), errors(0, 1e-9, 1e-9)),
    ("positive_errors", {}, errors(1e-9, -1e-9, 1e-9)),
    ("positive_errors", {}, errors(1e-9, 1e-9, 0)),
]
CRITERIA = {  # the criterion, what just meets it, and what just does not
    "NAD_UV0_O3": [("has_data", {"descending": False, **cloud(cl_frac=1)}, record(quality_flag=-1)), COLUMN],
    "NAD_UV5_SO2": [CORRECTED, DESCENDING, COLUMN],
    "NAD_UV8_H2O": [COLUMN],
    "LNM_UV0_NO2": [("has_column", record(flag_vcd_flags=0xB800), record(flag_vcd_flags=0x4000))],  # from the top
    "NAD_UV7_SO2": [CORRECTED, DESCENDING, ("has_data", cloud(cl_frac=1), record(quality_flag=-1))],
    "NAD_UV4_H2CO": [CORRECTED, DESCENDING, ("few_clouds", cloud(cl_frac=0.399), cloud(cl_frac=0.4))],
    "NAD_UV9_CHOCHO": [CLEAR, ("descending", record(fit_flags=0), {"descending": False})],
    "NAD_UV6_OCLO": [
        DESCENDING,
        ("outside_low_latitudes", {"north": 40.001}, {"north": 40}),
        ("outside_low_latitudes", {"north": -40.001}, {"north": -39.999}),
        ("plausible_orbit", elsewhere(0, 0.999e14), elsewhere(0, 1.001e14)),
        ("plausible_orbit", elsewhere(-30.001, 2e14), elsewhere(-30, 2e14)),
        ("plausible_orbit", elsewhere(0, 2e14, quality=-1), elsewhere(29.999, 2e14)),
    ],
    "NAD_IR3_CO": [
        *BOTH_INFRARED,
        ("small_column_error", record(vcd_err=0.1499), record(vcd_err=0.1501)),
        ("small_column_error", record(vcd=-1e19), record(vcd=-2e19)),
        ("high_cloud_top", cloud(cl_top=2.001), cloud(cl_top=2)),
        ("high_cloud_top", {}, cloud(cl_top=-99.99)),
        ("small_ch4_error", errors(0.00399, 1, 1), errors(0.004, 0.001, 0.001)),
    ],
    "NAD_IR1_CH4": [
        *BOTH_INFRARED,
        ("small_ch4_error", errors(0.00999, 0.001, 1) | cloud(cl_top=1), errors(0.01, 0.001, 0.001)),
        ("small_co2_error", errors(0.001, 0.00499, 1), errors(0.001, 0.005, 0.001)),
    ],
    "CLOUDS_AEROSOL": [
        ("high_sun", {"sun": 85}, {"sun": 85.001}),
        ("has_data", {}, cloud(quality_flag=-1)),
        ("has_aerosol_index", cloud(aero_flags=0b10), cloud(aero_flags=0b01)),
    ],
}


@pytest.mark.parametrize(
    ("name", "criterion", "meets", "fails"), [(name, *row) for name, rows in CRITERIA.items() for row in rows]
)
def test_each_criterion_on_both_sides_of_its_threshold(name, criterion, meets, fails):
    for options, expected in ((meets, True), (fails, False)):
        product = judged(name, **options)
        assert product[f"/{name}[:1]/recommended"].tolist() == [expected]
        assert np.ma.filled(product[f"/{name}[:1]/{criterion}"], False).tolist() == [expected]


@pytest.mark.parametrize(
    ("name", "word", "values"),
    [("NAD_UV1_NO2", "flag_vcd_flags", [0x0002, 0x4000]), ("CLOUDS_AEROSOL", "aero_flags", [0x0001, 0x8000])],
)
def test_a_flag_that_cannot_be_told_leaves_nothing_out(name, word, values):
    assert with_words(name, word, values)[f"/{name}/recommended"].tolist() == [True, True]


@pytest.mark.parametrize("name", ["NAD_UV0_O3", "NAD_IR4_CO2"])
def test_a_record_that_stores_no_column_is_not_recommended(name):
    orbit = Orbit()
    orbit.sets[name] = [measurement(orbit.time_of(0), 0, 4, bytes(2 + 2 + 8 + 4 + 12 + 4 + 16 + 6))]
    assert codetta.open(orbit.to_bytes())[f"/{name}/recommended"].tolist() == [False]


@pytest.mark.parametrize(
    ("sun", "diag", "expected"),
    [(87.99, 1, True), (88, 1, False), (None, 1, True), (30, 0, False), (None, 0, False), (30, 0x81, True)],
)
def test_limb_clouds_need_the_sun_and_a_search_that_succeeded(sun, diag, expected):
    orbit = Orbit(states=1)
    orbit.put("LIM_CLOUDS", 0, diag=diag)
    view = orbit.sets["GEOLOCATION_LIMB"].pop(0)
    if sun:
        orbit.sets["GEOLOCATION_LIMB"].insert(0, view[:15] + f32([sun] * 3) + view[27:])
    assert codetta.open(orbit.to_bytes())["/lim_clouds/recommended"].tolist() == [expected]


def test_a_fit_with_too_few_errors_is_not_recommended(orbit):
    with codetta.open(orbit(ragged=True)) as product:
        few = product["/nad_ir1_ch4[num_non_linear_param < 3]/recommended"]
        assert len(few) > 10
        assert not few.any()


@pytest.mark.parametrize(("name", "top"), [("lim_uv0_o3", 65), ("lim_uv1_no2", 40), ("lim_uv3_bro", 35)])
def test_useful_heights(orbit, name, top):
    with codetta.open(orbit()) as product:
        lower = product[f"/{name}[0]/tangent_height"].astype(float)
        middle = (lower + np.append(100, lower[:-1])) / 2
        expected = (middle >= 15) & (middle <= top)
        assert product[f"/{name}[0]/useful"].tolist() == expected.tolist()
        assert expected.any() and not expected[0] and not expected[-1]


def test_a_grid_keeps_to_the_useful_heights_only_if_asked(orbit, tmp_path):
    fields = ["all=number_density", "kept=number_density[useful]"]
    codetta.grid(orbit(), "/limb", fields, levels="30,80", step=360, output=tmp_path / "a.nc", progress=False)
    grid = pytest.importorskip("xarray").load_dataset(tmp_path / "a.nc").squeeze()
    assert (grid["all_count"].values.tolist(), grid["kept_count"].values.tolist()) == ([2, 2], [2, 0])
    assert grid["kept_mean"][0] == grid["all_mean"][0]
