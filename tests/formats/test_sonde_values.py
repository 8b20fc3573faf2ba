"""What the numbers of sondes, lidars and stations are taken to mean: heights, places, fill values and findings."""

import math
import re
import tarfile
import zipfile

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import codetta
from tests.formats.test_sondes import SONDES, TOTAL, edited
from tools.generators import make_sondes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEAD = SONDES["woudc"].partition("#FLIGHT_SUMMARY")[0]  # 11 m above the sea, at 78.92° north
LIDAR = HEAD.replace("OzoneSonde", "Lidar")
PRESSURES = 1000, 850, 700, 500, 400, 300, 200, 100, 50, 10


def table(title, names, rows):
    return "".join(f"{line}\n" for line in [f"#{title}", names, *(",".join(map(str, row)) for row in rows)])


def flight(rows, names="Pressure,O3PartialPressure,Temperature,GPHeight", head=HEAD):
    return codetta.open((head + table("PROFILE", names, rows)).encode())


def lidar_table(*metres):
    return table(
        "OZONE_PROFILE", "Altitude,OzoneDensity,AirDensity,Temperature", [(z, 3e12, 2e18, 220) for z in metres]
    )


def place(latitude, longitude, day, offset="+00:00:00"):
    where = table("LOCATION", "Latitude,Longitude,Height", [(latitude, longitude, 0)])
    return where + table("TIMESTAMP", "UTCOffset,Date,Time", [(offset, day, "11:00")])


def rules(product):
    """The names of the rules that `check` finds broken."""
    return {re.sub(r".*\[([a-z_]+)\].*", r"\1", finding.message) for finding in product.check()}


def standard_day(pressure):
    """Degrees Celsius and geometric km, where it is 288.15 K at the station and 2 K less each geopotential km."""
    kelvin = 288.15 * (pressure / 1000) ** (287.053 * 0.002 / 9.80665)
    height = 0.011 + (288.15 - kelvin) / 2
    return kelvin - 273.15, height / (9.8303 / 9.80665 - height / 6377)


# Heights


@seed(1)
@settings(max_examples=25, deadline=None, database=None)
@given(st.sets(st.integers(0, 38).map(lambda n: 1000 * 0.89**n)), st.lists(st.sampled_from("pt   "), min_size=40))
def test_heights_follow_from_pressure_and_temperature(more, lost):
    pressures = sorted({1000 * 0.89**n for n in range(0, 40, 3)} | more, reverse=True)
    lost = [" " if round(math.log(p / 1000, 0.89)) % 3 == 0 else each for p, each in zip(pressures, lost)]
    rows = [("" if gap == "p" else p, 3, "" if gap == "t" else standard_day(p)[0]) for p, gap in zip(pressures, lost)]
    profile = flight(rows)["/profile"]
    expected = [None if gap == "p" else pytest.approx(standard_day(p)[1], abs=0.01) for p, gap in zip(pressures, lost)]
    assert profile["altitude"].tolist() == expected
    assert profile["altitude_derived"].tolist() == [gap != "p" for gap in lost]


def test_a_height_at_the_ground_alone_is_kept_and_the_others_derived():
    profile = flight([(p, 3, standard_day(p)[0], 15 if p == 1000 else "") for p in PRESSURES])["/profile"]
    assert profile["altitude"][[0, -1]].tolist() == pytest.approx([0.015, standard_day(10)[1]], rel=3e-3)
    assert profile["altitude_derived"].tolist() == [False] + [True] * 9


def test_no_height_is_made_up_above_the_last_temperature():
    heights = flight([(p, 3, standard_day(p)[0] if p >= 200 else 999.9) for p in PRESSURES])["/profile/altitude"]
    assert heights.mask.tolist() == [False] * 7 + [True] * 3


@pytest.mark.parametrize(
    ("rows", "head", "message"),
    [
        ([(p, 3, "" if 100 < p < 700 else -20) for p in PRESSURES], HEAD, "a wide gap"),
        ([("" if p == 1000 else p, 3, -20) for p in (1000, 990, 500)], HEAD, "a wide gap"),
        ([(p, 3, -20) for p in PRESSURES[2:]], HEAD, "a flight that starts there"),
        ([(p, 3, -20) for p in PRESSURES[::-1]], HEAD, "a flight that starts there"),
        ([(p, 3, -20) for p in PRESSURES], HEAD.replace("11.93,11", "11.93,-999"), "the station's place and height"),
    ],
)
def test_doubtful_heights_are_loud(rows, head, message):
    with pytest.warns(UserWarning, match=message):
        flight(rows, head=head)["/profile/altitude"]


def test_no_heights_without_temperatures_near_the_ground():
    product = flight([(p, 3, "" if p > 400 else -40) for p in PRESSURES])
    assert (product["/profile/altitude"].count(), rules(product)) == (0, {"low_temperatures"})


def without(path, first_line, blanks):
    """A file in which these columns hold the value for what is missing."""
    lines = path.read_text().splitlines()
    rows = [[blanks.get(i, cell) for i, cell in enumerate(line.split())] for line in lines[first_line:]]
    return codetta.open("\n".join([*lines[:first_line], *map(" ".join, rows), ""]).encode())


@pytest.mark.parametrize(
    ("name", "first_line", "missing", "geopotential", "gps", "per_km"),
    [("ascen_20220105T12_SHADOZV06.dat", 36, "9000", 2, 14, 1), ("bu20170609.b18", 117, "99999", 2, 8, 1000)],
)
def test_real_flights_whose_heights_are_taken_away(shared, name, first_line, missing, geopotential, gps, per_km):
    path = shared / "sondes" / name
    by_gps = without(path, first_line, {geopotential: missing})["/profile"]
    expected = np.ma.masked_equal(np.loadtxt(path, skiprows=first_line)[:, gps], float(missing)) / per_km
    assert by_gps["altitude"].tolist() == expected.tolist()
    assert not by_gps["altitude_derived"].any()
    derived = without(path, first_line, {geopotential: missing, gps: missing})["/profile"]
    assert derived["altitude_derived"].all()
    assert np.abs(derived["altitude"] - codetta.open(path)["/profile/altitude"]).max() < 0.06


@pytest.fixture(scope="module")
def flights(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flights")
    with tarfile.open(shared / "flights/macquarie-2000-2005.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name.rpartition("/")[2]).write_bytes(archive.extractfile(member).read())
    return sorted(folder.iterdir())


def test_six_years_of_real_flights_have_three_faults(flights):
    found = {path.name[:8]: codetta.open(path).check() for path in flights}
    messages = {day: " ".join(finding.message for finding in findings) for day, findings in found.items() if findings}
    assert (len(flights), sorted(messages)) == (260, ["20000404", "20010515", "20021112"])
    assert "partial pressure of ozone is impossible" in messages["20000404"]
    assert "expected 9 values, found 10" in messages["20010515"]
    assert "no temperatures near the ground" in messages["20021112"]


def test_derived_heights_against_those_of_real_flights(flights):
    errors = []
    for path in flights:
        if path.name > "2004" and (own := codetta.open(path)["/profile"])["geopotential_height"].count():
            derived = codetta.open(path.read_bytes().replace(b"GPHeight", b"Other"))["/profile/altitude"]
            errors.append(np.abs(derived - own["altitude"]).max())
    assert len(errors) == 86
    assert np.median(errors) < 0.22
    assert max(errors) < 0.35


# Tables of WOUDC


def test_form_2():
    reference = table("OZONE_REFERENCE", "Name,Model,Number,Version,TotalO3", [("Brewer", "MKIII", 178, 1.0, 99.9)])
    head = HEAD + table("FLIGHT_SUMMARY", "IntegratedO3,SondeTotalO3", [(80, 101)]) + reference
    rows = [(1000, 3, 5, 79.1, 12.5, 20), (500, 3, -30, -999, -999, 5400)]
    product = flight(rows, "Pressure,O3PartialPressure,Temperature,Latitude,Longitude,Height", head)
    assert product["/flight_summary[0]/TotalO3"] == product["/reference_ozone[0]/total_o3"] == 99.9
    assert product["/profile/latitude"].tolist() == [79.1, None]
    assert product["/profile/altitude"].tolist() == [0.02, 5.4]
    assert product.check() == []


@pytest.mark.parametrize("title", ["OZONE_SUMMARY", "PROFILE_SUMMARY"])
def test_the_summary_of_a_lidar(title):
    text = LIDAR + table(title, "Altitudes,MinAltitude,MaxAltitude", [(3, 15000, 25000)])
    whole, cut = edited(text + lidar_table(15000, 20000, 25000)), edited(text + lidar_table(15000, 20000))
    assert whole["/ozone_summary/max_altitude"].tolist() == [25000]
    assert (rules(whole), rules(cut)) == (set(), {"up_to_top"})


def test_a_location_holds_until_it_is_stated_again():
    def days(*dates):
        return table("DAILY", "Date,ColumnO3,UTC_Mean", [(date, 300, hour) for date, hour in dates])

    text = HEAD.replace("OzoneSonde", "TotalOzone") + days(("2005-01-03", ""), ("2005-01-04", 11))
    text += days(("2005-01-05", 11)) + place(-40, 150, "2005-01-20", "+10:00:00")
    text += days(("2005-01-20", ""), ("2005-01-21", 23.5)) + place(0, 0, "2005-01-31")
    daily = edited(text)["/daily"]
    assert daily["latitude"].tolist() == [78.92] * 3 + [-40] * 2
    assert daily["longitude"].tolist() == [11.93] * 3 + [150] * 2
    assert daily["time"][3:].astype("M8[m]").astype(str).tolist() == ["2005-01-20T02:00", "2005-01-20T23:30"]


def test_a_profile_is_where_the_last_location_before_it_says():
    head = HEAD + table("LOCATION", "Latitude,Longitude,Height", [(60, 5, 300)])
    after = place(61, 7, "2005-01-03")
    sonde = edited(
        head + table("PROFILE", "Pressure,O3PartialPressure,Temperature", [(980, 3, 5), (900, 3, 0)]) + after
    )
    assert (sonde["/header/latitude"], sonde["/profile/altitude"][0]) == (60, pytest.approx(0.3, abs=0.001))
    assert edited(head.replace("OzoneSonde", "Lidar") + lidar_table(15000) + after)["/header/longitude"] == 5


def test_joined_files_of_total_ozone_keep_their_stations():
    product = edited(TOTAL + TOTAL.replace("Ny-Ålesund", "Oslo").replace("78.92", "59.9"))
    assert product["/daily[[0, -1]]/station"].tolist() == ["Ny-Ålesund", "Oslo"]
    assert product["/daily[[0, -1]]/latitude"].tolist() == [78.92, 59.9]


def test_a_lidar_that_moves():
    product = edited(LIDAR + lidar_table(15000, 16000) + place(60, 5, "2005-01-09") + lidar_table(17000, 18000))
    assert product["/parts/latitude"].tolist() == [78.92, 60]
    with pytest.warns(UserWarning, match="several places"):
        product["/profile/altitude"]


@pytest.mark.parametrize(
    ("text", "path"),
    [
        (2 * SONDES["woudc"], "/profile/vmr"),
        (2 * SONDES["woudc"], "/header/start_time"),
        (LIDAR + 2 * lidar_table(15000, 16000), "/profile/vmr"),
    ],
)
def test_two_profiles_in_one_file_are_loud(text, path):
    with pytest.warns(UserWarning, match="the file holds several"):
        edited(text)[path]


@pytest.mark.parametrize("kind", SONDES)
def test_two_flights_in_one_table(kind):
    rows = "".join(SONDES[kind].splitlines(True)[-4:])
    assert "one_ascent" in rules(edited(SONDES[kind].replace("\n4 11.5", "\n8 11.5") + rows))
    if kind != "woudc":
        with pytest.raises(codetta.DataError):
            edited(2 * SONDES[kind])["/profile/vmr"]


# Fill values and findings


@pytest.mark.parametrize("mark", [-99.9, -999, 999, 999.9, 9999, 99999])
def test_fill_values_are_masked(mark):
    names = "Pressure,O3PartialPressure,Temperature,WindSpeed,WindDirection,RelativeHumidity,GPHeight"
    product = flight([(999.9, 3, 5, 4, 90, 50, 11), (990, *[mark] * 5, 99999), (980, 3, 4, -9, -9, 50, 170)], names)
    profile = product["/profile"]
    for name in "vmr", "temperature", "relative_humidity", "altitude":
        assert profile[name].mask.tolist() == [False, True, False]
    assert (profile["pressure"][0], profile["wind_speed"].count(), profile["wind_direction"].count()) == (999.9, 1, 1)
    assert product.check() == []
    assert edited(LIDAR + lidar_table(15000), "220\n", f"{mark}\n")["/profile/temperature"].count() == 0


@pytest.mark.parametrize(("column", "expected"), [(0, None), (-1, None), (999.9, None), (99.9, 99.9), (99, 99)])
def test_total_ozone_that_is_none(column, expected):
    product = edited(TOTAL, "78.92,11.93", "70,12", "DS,303.5", f"DS,{column}")
    assert (product["/daily/column"].tolist()[0], product.check()) == (expected, [])


@pytest.mark.parametrize(
    ("text", "old", "new", "rule"),
    [
        (SONDES["woudc"], "239.65,2.64", "239.65,126.4", "possible_ozone"),
        (SONDES["woudc"], "-49.9,", "-149.9,", "possible_temperature"),
        (SONDES["woudc"], "\n1000.0,", "\n10000.0,", "possible_pressure"),
        (SONDES["woudc"], ",30000\n", ",30\n", "possible_altitude"),
        (SONDES["woudc"], "-49.9,10.5", "-49.9,275", "possible_wind"),
        (SONDES["shadoz"], "2.6400", "-9.9", "possible_ozone"),
        (SONDES["shadoz"], "-1.27", "-127", "on_the_globe"),
        (
            SONDES["shadoz"],
            "SHADOZ format data created : Tue Feb 01 12:00:00 2005",
            "Burst Pressure (hPa) : 13.7",
            None,
        ),
        (
            SONDES["shadoz"],
            "SHADOZ format data created : Tue Feb 01 12:00:00 2005",
            "Burst Pressure (hPa) : 9",
            "up_to_burst",
        ),
        (SONDES["shadoz"], "SHADOZ format data created : Tue", "Burst Pressure (hPa) : not known", None),
        (SONDES["ndacc"], " -49.9 ", " 99.9 ", "possible_temperature"),
        (SONDES["woudc"], "#PROFILE", "#SAMPLING_METHOD\nBurstOzonePressure\n9\n#PROFILE", "up_to_burst"),
        (SONDES["woudc"], "#PROFILE", "#SAMPLING_METHOD\nBurstOzonePressure\n5.25\n#PROFILE", None),
        (TOTAL, "DS,305.5", "DS,3055", "possible_column"),
        (TOTAL, "9,DS,305.5,", "9,DS,", "all_cells"),
        (LIDAR + lidar_table(15000), "3000000000000.0", "3e18", "possible_ozone"),
        (LIDAR + lidar_table(15000), "220\n", "-53\n", "possible_air"),
        (LIDAR + lidar_table(15000, 16000), "16000,3000000000000.0,", "16000,", "all_cells"),
        ("Site,Lat,Lon,Height\nA,1,2,3\nB,4,6\nC,7,8,9\n", "A", "A", "all_cells"),
    ],
)
def test_findings(text, old, new, rule):
    found = rules(edited(text, old, new))
    assert rule in found if rule else not found


@pytest.mark.parametrize("row", [0, 1, 2, 3])
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_row_that_lost_a_cell(row, delimiter):
    lines = SONDES["woudc"].splitlines(True)
    lines[row - 4] = lines[row - 4].replace(",,", ",")
    findings = edited("".join(lines), ",", delimiter).check()
    assert [finding.path for finding in findings if "a cell less" in finding.message] == [f"/profile[{row}]"]


def test_a_profile_that_does_not_add_up_to_its_column():
    lines = make_sondes.woudc_sonde(60).splitlines(True)
    assert rules(edited("".join(lines))) == set()
    assert rules(edited("".join(lines[:-20]))) == rules(edited("".join(lines), "290.4", "29.4")) == {"stated_column"}


def test_a_real_flight_below_its_minimum_pressure(shared):
    text = (shared / "sondes/bu20170609.b18").read_text()
    assert (rules(edited(text)), rules(edited(text, " 7.28 ", " 5.28 "))) == (set(), {"up_to_burst"})


# Signs in free text


@pytest.mark.parametrize(
    ("name", "number", "expected"),
    [
        ("Longitude of station (deg W)", 20, -20),
        ("West longitude [°]", 20, -20),
        ("Longitude, positive west (degrees)", 20, -20),
        ("Station longitude [degrees_east] (-180 to 180)", -20, -20),
        ("Longitude (east positive, west negative)", -20, -20),
        ("Longitude, negative for west (degrees)", -20, -20),
        ("Longitude (east negative, west positive)", 20, None),
        ("Longitude (range 0-360, counted westward)", 20, None),
        ("Longitude (W -)", -20, None),
        ("Longitude (Ouest)", 20, None),
        ("West longitude (degrees)", -20, None),
        ("Longitude of burst (degrees)", 20, None),
    ],
)
def test_the_wording_of_a_longitude(name, number, expected):
    product = edited(SONDES["ndacc"], "East longitude of station (degrees)", name, "358.75", str(number))
    if expected is None:
        with pytest.raises(codetta.DataError, match="leaves the sign in doubt"):
            product["/header/longitude"]
    else:
        assert product["/header/longitude"] == expected


def test_the_wording_of_a_latitude():
    assert edited(SONDES["ndacc"], "Latitude of station (degrees)", "Latitude (degree S)")["/header/latitude"] == -60.14


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Site,Lat,Dir,Lon,Dir\nA,54,S,68,E\n", "head it N/S"),
        ("Site,Lat,Lon,Side\nA,54,68,East\nB,54,68,West\nA footnote\n", "head it E/W"),
        ("Site,Lat,,Lon,Height\nA,54,°S,68,0\n", "head it N/S"),
        ("Site,Lat,Lon\n,°S,°E\nA,54,68\n", "a number of degrees"),
        ("Site,Lat,Lon,E/W\nA,54,68,O\n", "the hemisphere east or west"),
    ],
)
def test_a_side_beside_a_coordinate_is_refused(text, message):
    with pytest.raises(codetta.DataError, match=message):
        edited(text)["/stations"]


@pytest.mark.parametrize(
    "text",
    [
        "Site,Lat,Dir,Lon,Dir\nA,-54,S,68,E\n",
        "Site,Lat,Lon,Region\nB,1,2,South\nA,-54,68,West\n",
        "Site,Lat,Lon\n,°N,°E\nWest,54 south,68\n",
    ],
)
def test_words_that_turn_no_sign(text):
    station = edited(text)["/stations[-1]"]
    assert (station["latitude"], station["longitude"]) == (-54, 68)


@pytest.mark.parametrize(
    "text",
    [
        "Later, a long line formed at the station\nfrom 10 to 12 o'clock\n",
        "The station's latitude was as wrong as its longitude.\n",
        "This file gives the latitude and longitude of each station.\nVersion 2, March 2005\n",
    ],
)
def test_prose_is_no_list(text):
    with pytest.raises(codetta.UnknownFormatError, match="plain text"):
        edited(text)


def test_a_list_may_be_empty():
    assert len(edited("Name,Lat,Lon\n")["/stations/latitude"]) == 0


def test_a_workbook(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "stations.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(codetta.UnknownFormatError, match="a workbook: save it as CSV"):
        codetta.open(path)


# Definitions that build on these


def test_amendments_may_call_and_change_the_functions_of_the_release(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "language: 1\namends: stations/list\n"
        'changes: {station.north: {value: \'signed(latitude_text, north_south, "NS ", "S")\'}}'
    )
    (tmp_path / "b.yaml").write_text(
        "language: 1\namends: shadoz/*\nchanges: {in_hpa(): 'worth(i, [\"torr\"], [1.333])'}"
    )
    (tmp_path / "c.yaml").write_text("language: 1\namends: woudc/sonde\nfields: {ozone_reference: {value: 7}}")
    assert codetta.open(SONDES["woudc"].encode(), definitions=[tmp_path])["/ozone_reference"] == 7
    assert codetta.open(b"Site,Lat,Lon\nA,54:30 S,68\n", definitions=[tmp_path])["/stations[0]/north"] == -54.5
    in_torr = SONDES["shadoz"].replace("sec    hPa", "sec    torr").encode()
    assert codetta.open(in_torr, definitions=[tmp_path])["/profile/pressure"][0] == 1333
