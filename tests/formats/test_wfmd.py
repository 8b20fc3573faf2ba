"""The WFM-DOAS tables and grids."""

import itertools
import re

import numpy as np
import pytest

import codetta
from tools.generators import make_bremen

RESPELT = {"px#": "px", "st#": "st", "read#": "read", "O2#": "o2_n", "CO2#": "co2_n"}
RESPELT |= {"H2O(CH4 fit)": "h2o_ch4_fit", "H2O_err(CH4)": "h2o_err_ch4"}
RESPELT |= {"H2O(CO2 fit)": "h2o_co2_fit", "H2O_err(CO2)": "h2o_err_co2"}


def opened(kind, rows=40, **given):
    return codetta.open(make_bremen.pixels(kind, rows, **given).text.encode())


def pair(folder, auxiliary):
    auxiliary.write(folder / "orbit.wasaux")
    return codetta.open(make_bremen.pixels("ch4-co2-l2a").write(folder / "orbit.was"))


@pytest.mark.parametrize(("kind", "count"), list(zip(make_bremen.KINDS, (33, 33, 47, 49, 20, 7), strict=True)))
def test_each_table_is_told_by_content_and_read_by_its_names(kind, count):
    made = make_bremen.pixels(kind)
    with codetta.open(made.text.encode()) as product:
        assert product.format == f"wfmd/{kind}".replace("wasaux2", "table")
        pixels = product["/pixels"]
        assert len(pixels) == count
        assert list(pixels) == [RESPELT.get(name, name.lower()) for name in made.values]
        for column, written in zip(pixels.values(), made.values.values(), strict=True):
            assert (column.dtype.kind, column.tolist()) == (written.dtype.kind, written.tolist())
        assert product["/pixels/latitude"].tolist() == made.values["lat_c"].tolist()
        assert product["/pixels/longitude"].tolist() == made.values["lon_c"].tolist()
        assert product["/pixels[0]/time"] == np.datetime64("2003-10-27T06:34:14.3328")  # 0.273777 days after midnight
        assert product.check() == []


def test_header_facts():
    with opened("co-l2a") as orbit, opened("co-l2b") as month, opened("ch4-co2-l2b") as gases, opened("wasaux") as aux:
        assert (orbit["/header/orbit"], orbit["/header/channel"], aux["/header/orbit"]) == (8663, 8, 8663)
        assert orbit["/header/level1b_file"].endswith("_08663_3726.N1")
        assert orbit["/header/sensing_stop"] - orbit["/header/sensing_start"] == np.timedelta64(6048, "s")
        assert orbit["/header/fit_window"].tolist() == [2324.4, 2335]
        assert [month[f"/header/{name}"] for name in ("year", "month", "version")] == [2003, 10, "0.6"]
        assert [gases[f"/header/{name}"] for name in ("year", "month", "version")] == [2003, 10, "1.0"]
        assert gases["/header/fit_window_co2"].tolist() == [1558, 1594]
        assert gases["/header/fit_window_ch4"].tolist() == [1630, 1671]
        assert "/header/orbit" not in month
        assert "/header/month" not in orbit


def test_flags_answer_to_the_names_of_both_levels():
    with opened("ch4-co2-l2a") as orbit, opened("ch4-co2-l2b") as month:
        assert orbit["/pixels/xch4q"].tolist() == month["/pixels/xch4_qual"].tolist()


def test_radiance_without_data_is_masked():
    with opened("co-l2a", 2, snrad=[-0.99999, 0.25]) as product:
        assert product["/pixels/snrad"].tolist() == [None, 0.25]


def test_recommended_without_final_flags():
    names = ("XCH4_qual", "XCO2_qual", "t", "cld", "lnd")
    cases = list(itertools.product((0, 1), (0, 1), (1, 2), (0, 1), (0, 1)))
    with opened("ch4-co2-l2a", len(cases), **dict(zip(names, zip(*cases)))) as product:
        assert product["/pixels/recommended_xch4"].tolist() == [case[:3] == (0, 0, 1) for case in cases]
        assert product["/pixels/recommended_xco2"].tolist() == [case[1:] == (0, 1, 0, 1) for case in cases]
        assert "/pixels/xch4fq" not in product
    with opened("co-l2a", 3, CO_qual=[0, 1, 0], cld=1, lnd=0) as product:
        assert product["/pixels[recommended]/px"].tolist() == [1, 3]


def test_final_flags_are_joined_and_preferred(tmp_path):
    auxiliary = make_bremen.pixels("wasaux")
    with pair(tmp_path, auxiliary) as joined, opened("wasaux") as alone, opened("ch4-co2-l2b") as month:
        for product, gas in itertools.product((joined, alone, month), ("XCO2", "XCH4")):
            flags = auxiliary.values[f"{gas}FQ"]
            assert product[f"/pixels/{gas}fq"].tolist() == flags.tolist()
            assert product[f"/pixels[7:20:3]/{gas}fq"].tolist() == flags[7:20:3].tolist()
            assert product[f"/pixels[recommended_{gas}]/px"].tolist() == (np.flatnonzero(flags == 0) + 1).tolist()
        assert joined.check() == []


@pytest.mark.parametrize(
    ("auxiliary", "message"),
    [
        ({"rows": 39}, "another number of rows.*39 against 40"),
        ({"rows": 41}, "another number of rows"),
        ({"rows": 0}, "another number of rows"),
        ({"px#": np.arange(1, 41) + (np.arange(40) >= 30)}, "at line 86: .* another pixel number"),
        ({"orbit": 8664}, "at line 56: .* another pixel number or time"),
    ],
)
def test_flags_of_other_pixels_are_never_joined(tmp_path, auxiliary, message):
    with pair(tmp_path, make_bremen.pixels("wasaux", **auxiliary)) as product:
        for path in ("/pixels/xch4fq", "/pixels[recommended_xco2]/xco2"):
            with pytest.raises(codetta.DataError, match=message):
                product[path]
        with pytest.raises(codetta.DataError, match="cannot be joined"):
            product["/pixels[0]/xco2fq"]
        assert len(product["/pixels/xch4"]) == 40
        assert any("cannot be joined" in finding.message for finding in product.check())


def test_the_header_of_the_companion_is_checked_too(tmp_path):
    made = make_bremen.pixels("wasaux")
    swapped = made.text.replace("XCO2FQ", "XXX").replace("XCH4FQ", "XCO2FQ").replace("XXX", "XCH4FQ")
    with pair(tmp_path, made._replace(text=swapped)) as product, pytest.raises(codetta.DataError) as caught:
        product["/pixels/xch4fq"]
    assert (caught.value.file[-7:], caught.value.line) == (".wasaux", 22)


def test_titles_of_the_columns_may_lack_their_mark():
    with codetta.open(make_bremen.pixels("wasaux").text.replace("# px# dsr", "  px# dsr").encode()) as product:
        assert product["/pixels/px"].tolist() == list(range(1, 41))


@pytest.mark.parametrize(
    ("kind", "old", "new", "line"),
    [
        ("co-l2a", "Col 6: lat_c", "Col 6: lon_c", 14),
        ("co-l2a", "Col30: CO_corr", "Col30: CO_raw ", 38),
        ("co-l2a", "Col 6:", "Col 7:", 14),
        ("co-l2a", "# Col 5: t_int      : Duration [s]\n", "", 13),
        ("ch4-co2-l2a", "Col27: O2# ", "Col27: O2  ", 35),
        ("ch4-co2-l2b", "XCH4 [ppb]", "XCH4 [ppm]", 50),
        ("co-l2a", "CO_corr [molec./cm2]", "CO_corr [mol/m2]", 38),
        ("co-l2a", "CO_corr [molec./cm2]", "CO_corr [1e18 molec./cm2]", 38),
        ("co-l2a", "Position [deg]", "Position [rad]", 14),
        ("co-l2a", "Start [day]", "Days since 1.1.2003 [day]", 12),
        ("co-l2a", "t_int lat_c lon_c", "t_int lon_c lat_c", 41),
        ("wasaux", "# px# dsr_time lat_c lon_c lat_1", "px# dsr time lon c lat c ...\n# lat_1", 55),
        ("co-l2a", "CO_corr_err CO_qual\n", "CO_corr_err CO_qual", 41),
        ("wasaux2", "XCH4_err XCH4ccs\n", "XCH4_err XCH4ccs", 13),
        ("wasaux2", "Col 3:", "Col 4:", 9),
    ],
)
def test_a_header_that_contradicts_the_columns_is_refused(kind, old, new, line):
    text = make_bremen.pixels(kind).text.replace(old, new).encode()
    with codetta.open(text) as product, pytest.raises(codetta.DataError) as caught:
        product["/pixels/px"]
    assert caught.value.line == line


def without_col_lines(text):
    return re.sub(r"# Col.*\n", "", text)


AS_PRINTED = {
    "title without its mark": lambda text: text[2:],
    "no lines for the columns": without_col_lines,
    "one colon": lambda text: re.sub(r"(# Col..:[^:]*):", r"\1  ", text),
    "descriptions on their own lines": lambda text: re.sub(r"(# Col..:[^:]*):", "\\1\n   :", text),
    "ones as letters": lambda text: re.sub(r"Col1(\d)", r"Coll\1", text),
    "letters as zeros": lambda text: text.replace(": O2", ": 02").replace(": XCO2Q", ": XCO20"),
    "blanks in names": lambda text: re.sub(r"(lat|lon|dsr|O)_", r"\1 ", text),
    "units": lambda text: text.replace("[deg]", "[dea]").replace("molec./", "mol/").replace("[%]", "[percent]"),
    "epoch": lambda text: text.replace("Start [day]", "Days since 1.1.2000 [day] (0.5 = 12:00)"),
    "broken names": lambda text: re.sub(r"# px# .*", "  px#\n  dsr time\n  lat c lon c ...", text),
}


@pytest.mark.parametrize("change", AS_PRINTED)
def test_headers_as_the_specification_prints_them(change):
    for kind in make_bremen.KINDS[:-1]:
        made = make_bremen.pixels(kind, 3)
        with codetta.open(AS_PRINTED[change](made.text).encode()) as product:
            assert product.format == f"wfmd/{kind}"
            assert [c.tolist() for c in product["/pixels"].values()] == [c.tolist() for c in made.values.values()]


@pytest.mark.parametrize("new", ["CO_corr CO_corr_err CO CO_err", "CO CO_err CO_raw CO_corr_err"])
def test_a_line_of_names_alone_must_fit(new):
    text = without_col_lines(make_bremen.pixels("co-l2a").text).replace("CO CO_err CO_corr CO_corr_err", new)
    with pytest.raises(codetta.DataError, match="line 8: the header has"):
        codetta.open(text.encode())["/pixels/px"]


@pytest.mark.parametrize("word", ["Column lost", "[deleted]", "lat error"])
def test_what_may_start_a_header_line_does_not_hide_a_row(word):
    lines = make_bremen.pixels("co-l2a", 3).text.splitlines()
    with pytest.raises(codetta.DataError, match="line 43: expected a number"):
        codetta.open("\n".join([*lines[:-2], word, lines[-1]]).encode())["/pixels/px"]


def test_co_is_level_2b_only_if_it_says_so():
    columns = "".join(make_bremen.pixels("co-l2a", 3).text.partition("# Col 0")[1:])
    title = "# CO total columns from SCIAMACHY/ENVISAT"
    for top, level in (("", "a"), (f"{title}\n", "a"), (f"{title} Year 2003 Month 10\n", "b")):
        assert codetta.open((top + columns).encode()).format == f"wfmd/co-l2{level}"


@pytest.mark.parametrize("kind", make_bremen.KINDS[:-1])
def test_a_file_cut_inside_its_header_is_not_an_empty_one(kind, tmp_path):
    text = make_bremen.pixels(kind, 0).text
    columns = [found.start() for found in re.finditer("# Col", text)]
    for end in (columns[0], columns[9], columns[-2], columns[-1], len(text) - 20):
        (tmp_path / "a.was").write_text(text[:end])
        with codetta.open(tmp_path / "a.was") as product, pytest.raises(codetta.DataError, match="inside its header"):
            product["/pixels"]
    assert len(codetta.open(text[: text.index("# px#")].encode())["/pixels/px"]) == 0


def test_plot_says_that_there_are_no_pixels(run, tmp_path):
    pytest.importorskip("matplotlib")
    result = run("plot", make_bremen.pixels("co-l2a", 0).write(tmp_path / "a.was"), "-o", tmp_path / "a.png")
    assert result.exit_code == 1
    assert "/pixels has no records to draw" in result.output


def test_a_file_with_a_column_more_is_read_by_its_own_lines():
    made = make_bremen.pixels("ch4-co2-l2b", 3)
    lines = made.text.splitlines()
    text = "\n".join([*lines[:-4], "# Col49: T (2 m) : Temperature [K]", *(f"{row} 288.5" for row in lines[-3:])])
    with codetta.open(text.encode()) as product:
        assert product.format == "wfmd/table"
        assert product["/pixels/t_2_m"].tolist() == [288.5] * 3
        assert product.describe("/pixels/t_2_m")[3:5] == ("K", "Temperature [K]")
        assert product["/pixels/o2"].tolist() == made.values["O2"].tolist()
        assert product["/pixels/latitude_bounds"].shape == (3, 4)


@pytest.mark.parametrize(
    "ring",
    [
        [(10, 20), (10, 21), (10.3, 21.1), (10.3, 20.1)],
        [(-5, 359.5), (-5, 0.5), (-4.7, 0.5), (-4.7, 359.5)],
        [(60, 179), (60, -179), (60.3, -179), (60.3, 179)],
        [(89.5, 0), (89.5, 90), (89.5, 180), (89.5, 270)],
    ],
)
def test_corners_in_any_order_become_an_anticlockwise_polygon(ring):
    orders = list(itertools.permutations(range(4)))
    corners = np.array(ring)[orders]
    given = {f"{axis}_{i + 1}": corners[:, i, j] for i in range(4) for j, axis in enumerate(("lat", "lon"))}
    with opened("co-l2a", len(orders), **given) as product:
        found = np.stack([product["/pixels/latitude_bounds"], product["/pixels/longitude_bounds"]], axis=-1)
    assert found.tolist() == [np.roll(ring, -order[0], axis=0).tolist() for order in orders]


@pytest.mark.parametrize("kind", ["co-l2a", "ch4-co2-l2a"])
def test_the_published_widths_part_numbers_that_touch_without_a_sign(kind):
    made = make_bremen.pixels(kind, 5, lat_c=51.79, lon_c=-174)
    lines = made.text.splitlines(keepends=True)
    lines[-5:] = [f"{row[:18]}{float(row[18:32]):14.9f}{row[32:]}" for row in lines[-5:]]
    assert " 11395.273777000  0.25000  51.79000-174.00000" in lines[-5]
    with codetta.open("".join(lines).encode()) as product:
        for name in ("t", "dsr_time", "lat_c", "lon_c", "alt"):
            assert product[f"/pixels/{name}"].tolist() == made.values[name].tolist()


def test_neighbours_that_both_overflow_are_masked():
    lines = make_bremen.pixels("co-l2a", 2).text.splitlines(keepends=True)
    lines[-1] = lines[-1][:-30] + "*" * 29 + "\n"
    with codetta.open("".join(lines).encode()) as product:
        assert [name for name, column in product["/pixels"].items() if column.mask.any()] == [
            "co_corr",
            "co_corr_err",
            "co_qual",
        ]
        assert product["/pixels/recommended"].mask.tolist() == [False, True]


def test_exports_and_grids_work_from_the_definition(run, tmp_path):
    xarray = pytest.importorskip("xarray")
    made = make_bremen.pixels("co-l2a")
    file, good = made.write(tmp_path / "co.was"), made.values["CO_qual"] == 0
    assert run("export", file, "/pixels[recommended]", "-o", tmp_path / "pixels.nc").exit_code == 0
    with xarray.open_dataset(tmp_path / "pixels.nc") as pixels:
        assert pixels["co_corr"].values.tolist() == made.values["CO_corr"][good].tolist()
        assert pixels["co_corr"]["latitude"].values.tolist() == made.values["lat_c"][good].tolist()
    options = ("--path", "/pixels[recommended]", "--field", "co_corr", "-o", tmp_path / "map.nc")
    assert run("grid", file, *options).exit_code == 0
    with xarray.open_dataset(tmp_path / "map.nc") as binned:
        assert float(binned["mean"].mean()) == pytest.approx(made.values["CO_corr"][good].mean())


@pytest.fixture(scope="module")
def grid():
    return make_bremen.grid()


@pytest.mark.parametrize("per_line", [720, 7, 360 * 720])
def test_grid_whatever_its_line_breaks(grid, per_line):
    *header, body = grid.text.split("\n", 2)
    body, width = body.replace("\n", ""), 12 * per_line
    lines = [*header, *(body[start : start + width] for start in range(0, len(body), width))]
    with codetta.open("\n".join(lines).encode()) as product:
        assert product.format == "wfmd/grid"
        assert np.array_equal(product["/values"].filled(np.nan), grid.values["values"])
        assert product["/latitude"].tolist() == np.arange(-89.75, 90, 0.5).tolist()
        assert product["/longitude"].tolist() == np.arange(0.25, 360, 0.5).tolist()
        assert product["/header/title"] == "CO SCIA/WFMDv0.6 200310"
        assert product.check() == []


def test_a_grid_may_have_the_title_of_a_table(grid):
    text = grid.text.replace("CO SCIA/WFMDv0.6", "CO total columns from SCIAMACHY/ENVISAT Month")
    assert codetta.open(text.encode()).format == "wfmd/grid"


@pytest.mark.parametrize(
    ("lengths", "warning"),
    [
        ([720, 719, *[720] * 300, 721, *[720] * 57], "shifted"),
        ([360] * 720, "transposed"),
        (([7] * 102 + [6]) * 360, ""),
        ([500, 220] * 360, ""),
    ],
    ids=["shifted", "transposed", "rows by seven", "rows in two"],
)
def test_check_doubts_a_grid_by_its_lines(lengths, warning):
    with codetta.open(("# a\n" + "".join(" 1" * n + "\n" for n in lengths)).encode(), "wfmd/grid") as product:
        assert product["/values"].sum() == 360 * 720
        assert [(f.severity, warning in f.message) for f in product.check()] == [("warning", True)] * bool(warning)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("", "line 362: expected 259,200 values, but they end here after 259,199; line 100 has 719"),
        (" 1 2", "line 362: expected 259,200 values, but there are more; line 100 has 721"),
        (" 1.2.3", "line 100: expected a number, found '1.2.3'"),
    ],
)
def test_a_grid_with_a_value_too_few_or_too_many_is_refused(grid, tmp_path, new, message):
    lines = grid.text.splitlines(keepends=True)
    lines[99] = new + lines[99][12:]
    (tmp_path / "a.grid").write_text("".join(lines))
    with codetta.open(tmp_path / "a.grid") as product, pytest.raises(codetta.DataError, match=message):
        product["/values"]


def month_with(folder, beside):
    made = make_bremen.pixels("ch4-co2-l2b")
    (folder / "month.wasaux2").write_text(beside)
    return made, made.write(folder / "month.was")


def test_corrected_methane_is_joined_row_for_row(tmp_path):
    corrected = make_bremen.pixels("wasaux2", XCH4=1600 + np.arange(40))
    made, file = month_with(tmp_path, corrected.text)
    good = made.values["XCH4FQ"] == 0
    with codetta.open(file) as product:
        assert product["/pixels[recommended_xch4]/xch4ccs"].tolist() == corrected.values["XCH4ccs"][good].tolist()
        assert product.read("/pixels[3]/xch4ccs", unit="ppm") == pytest.approx(corrected.values["XCH4ccs"][3] / 1000)
        assert product["/pixels/xch4"].tolist() == made.values["XCH4"].tolist()
        assert product["/pixels/wasaux2_xch4"].tolist() == list(range(1600, 1640))
        assert len(product["/pixels"]) == 49
        assert product.check() == []
    output = tmp_path / "out.nc"
    codetta.grid(tmp_path, "/pixels[recommended_xch4]", "xch4ccs", step=360, output=output, progress=False)
    mean = pytest.importorskip("xarray").load_dataset(output)["mean"]
    assert (mean.item(), mean.units) == (pytest.approx(corrected.values["XCH4ccs"][good].mean()), "ppb")


def test_the_joined_columns_are_those_of_the_header(tmp_path):
    rows = "".join(f"{1700 + row} {row % 2}\n" for row in range(40))
    _, file = month_with(tmp_path, f"# Methane\n# Col 1: best : Corrected [ppbv]\n# Col 2: ok : Flag [-]\n{rows}")
    with codetta.open(file) as product:
        assert product["/pixels[ok == 1]/best"].tolist() == list(range(1701, 1740, 2))


def test_collect_gives_each_month_its_own_corrected_methane(tmp_path):
    expected = []
    for seed in range(1, 5):
        make_bremen.pixels("ch4-co2-l2b", seed=seed).write(tmp_path / f"{seed}.was")
        (made := make_bremen.pixels("wasaux2", seed=seed)).write(tmp_path / f"{seed}.wasaux2")
        expected += made.values["XCH4ccs"].tolist()
    codetta.collect(tmp_path, "/pixels", fields="xch4ccs", output=tmp_path / "out", workers=1, progress=False)
    table = pytest.importorskip("pyarrow.parquet").read_table(tmp_path / "out")
    assert sorted(table["xch4ccs"].to_pylist()) == sorted(expected)


@pytest.mark.parametrize(
    ("beside", "message"),
    [
        (lambda: make_bremen.pixels("wasaux2", rows=39).text, "another number of rows"),
        (lambda: make_bremen.pixels("wasaux2", orbit=8664).text, "another pixel number, time"),
        (lambda: make_bremen.pixels("wasaux2", **{"px#": np.arange(40)}).text, "another pixel number"),
        (lambda: make_bremen.pixels("wasaux2", lat_c=0).text, "latitude"),
        (lambda: make_bremen.pixels("wasaux2").text.replace("Col 3:", "Col 4:"), "in order"),
        (lambda: make_bremen.pixels("wasaux2").text[:-20], "cut off"),
    ],
)
def test_a_wasaux2_file_that_does_not_fit_spoils_only_its_own_columns(tmp_path, beside, message):
    made, file = month_with(tmp_path, beside())
    with codetta.open(file) as product:
        assert product["/pixels"]["xch4"].tolist() == made.values["XCH4"].tolist()
        with pytest.raises(codetta.DataError, match=message):
            product["/pixels[0]/xch4ccs"]


@pytest.mark.parametrize("beside", ["", "1700\n" * 40, "# Methane\n" + "1700\n" * 40])
def test_a_wasaux2_file_that_names_no_columns_is_not_joined(tmp_path, beside):
    made, file = month_with(tmp_path, beside)
    with codetta.open(file) as product:
        assert product["/pixels/xch4"].tolist() == made.values["XCH4"].tolist()
        assert ["not joined" in finding.message for finding in product.check()] == [True]


@pytest.mark.parametrize(
    ("name", "quantity", "unit", "start", "stop"),
    [
        ("SCIA_CO_col_WFMDv06_200301.grid", "co", "molecules/cm2", "2003-01", "2003-02"),
        ("SCIA_CO_n___WFMDv06_200412.grid", "count", "1", "2004-12", "2005-01"),
        ("SCIA_XCH4_col_WFMDv10_200310.grid", "xch4", "ppb", "2003-10", "2003-11"),
        ("SCIA_XCH4ccs_col_WFMDv10_200310.grid", "xch4ccs", "ppb", "2003-10", "2003-11"),
        ("SCIA_XCH4ccs_err_WFMDv10_200310.grid", "fit_error", "%", "2003-10", "2003-11"),
        ("SCIA_XCO2_col_WFMDv10_200506.grid", "xco2", "ppm", "2005-06", "2005-07"),
        ("SCIA_XCO2_std_WFMDv10_200506.grid", "standard_deviation", "%", "2005-06", "2005-07"),
    ],
)
def test_the_name_of_a_grid_says_what_it_holds(grid, tmp_path, name, quantity, unit, start, stop):
    with codetta.open(grid.write(tmp_path / name)) as product:
        assert product["/header/quantity"] == quantity
        assert product.read(f"/map/{quantity}[1, 2]", unit=unit) == grid.values["values"][1, 2]
        assert product["/header/start_time"] == np.datetime64(start)
        assert product["/header/stop_time"] == np.datetime64(stop)


@pytest.mark.parametrize(
    "name",
    [
        "latitudes.grid",
        "SCIA_CO_col_minus_model_WFMDv06_200301.grid",
        "SCIA_CO_col_WFMDv06_200301_minus_200401.grid",
        "SCIA_CO_col_WFMDv06_200313.grid",
    ],
)
def test_another_name_says_nothing(grid, tmp_path, name):
    with codetta.open(grid.write(tmp_path / name)) as product:
        assert not any(path in product for path in ("/header/quantity", "/header/start_time", "/header/month"))
        assert product["/values[1, 2]"] == grid.values["values"][1, 2]
