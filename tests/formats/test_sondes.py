"""WOUDC, SHADOZ, NDACC and lists of stations: against their established readers, and against arithmetic by hand."""

import logging

import numpy as np
import pytest

import codetta
from tools.generators import make_sondes

SONDES = {"woudc": make_sondes.woudc_sonde(), "shadoz": make_sondes.shadoz(), "ndacc": make_sondes.ndacc()}
TOTAL = make_sondes.woudc_total_ozone()


def edited(text, *changes, encoding="utf-8"):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return codetta.open(text.encode(encoding))


def start(product):
    return str(np.datetime64(product["/header/start_time"], "s"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("kind", "launch", "longitude", "top"),
    # 30 km over g/g0 - 30/R, with g of 9.8303, 9.7804 and 9.8193 m/s2.
    [("woudc", "11:00", 11.93, 30.069), ("shadoz", "11:00", 36.8, 30.224), ("ndacc", "11:30", -1.25, 30.103)],
)
def test_the_shared_names(kind, launch, longitude, top, encoding):
    product = edited(SONDES[kind], "\n", "\r\n", encoding=encoding)
    assert (start(product), product["/header/longitude"]) == (f"2005-01-03T{launch}:00", longitude)
    profile = product["/profile"]
    assert profile["altitude"][[0, -1]].tolist() == pytest.approx([0, top], abs=0.001)
    first = [profile[name][0] for name in ("pressure", "temperature", "partial_pressure", "number_density", "vmr")]
    assert first == pytest.approx([1000, 288.15, 2, 5.02723e11, 2e-8], rel=1e-5, abs=0)
    assert product.check() == []


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        ("-3,2005-01-03,22:30", "2005-01-04T01:30:00"),
        ("+05:30:00,3.1.2005,2:00:05", "2005-01-02T20:30:05"),
        ("-00:30,2005/01/03,12:10 AM", "2005-01-03T00:40:00"),
        ("+1200,20050103,120000", "2005-01-03T00:00:00"),
    ],
)
def test_spellings_of_time(stamp, expected):
    assert start(edited(SONDES["woudc"], "+00:00:00,2005-01-03,11:00:00", stamp)) == expected


@pytest.mark.parametrize(
    ("kind", "old", "new", "name", "expected"),
    [
        ("shadoz", "sec    hPa", "sec    Pa", "pressure", 10),
        ("shadoz", "C      %", "degC   %", "temperature", 288.15),
        ("ndacc", "(mPa)", "[nbar]", "partial_pressure", 0.2),
        ("ndacc", "1 1\n1\n", "1\n1\n0.5 ; scales\n", "partial_pressure", 1),
        ("ndacc", "999.9 99.9\nGeo", "999.9 2\nGeo", "vmr", np.ma.masked),
        ("ndacc", "28 2160", "ONE MORE LINE\n28 2160", "pressure", 1000),
        ("woudc", "Pressure,O3PartialPressure", "o3partialpressure,PRESSURE", "pressure", 2),
        ("woudc", "WindSpeed", "Pump current (mA)", "pump_current_ma", 10.5),
        ("woudc", "GPHeight\n1000.0,2.0,15.0,10.5,,0,0,0", "Height\n1000.0,2.0,15.0,10.5,,0,0,500", "altitude", 0.5),
    ],
)
def test_other_columns_and_units(kind, old, new, name, expected):
    found = edited(SONDES[kind], old, new)[f"/profile/{name}"][0]
    assert found is expected or found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "old", "new", "path", "message"),
    [
        ("shadoz", "sec    hPa", "sec    torr", "/profile/vmr", "no column is the pressure in hPa"),
        ("shadoz", "km   ", "ft   ", "/profile/altitude", "no column is a height"),
        ("shadoz", "deg        m/s", "deg", "/profile/pressure", "a name and a unit for each"),
        ("shadoz", ": 11:00:00", ": 11.30", "/header/start_time", "expected a time of day"),
        ("ndacc", "Temperature (C)", "Temperature (F)", "/profile/number_density", "no column is the temperature"),
        ("ndacc", "decimal UT hours", "seconds", "/header/start_time", "decimal hours"),
        ("ndacc", "decimal UT hours", "local hours", "/header/start_time", "a local time"),
        ("shadoz", "C      %", "K      %", "/profile/number_density", "cannot be in the unit"),
        ("ndacc", "4 11.5", "5 11.5", "/profile/pressure", "fewer levels"),
        ("woudc", "Pressure,O3", "Pressure (Pa),O3", "/profile/vmr", "expected a column 'pressure'"),
        ("woudc", "\n239.65,", "\n#DIV/0!,", "/profile/pressure", "would end its table early"),
        ("woudc", "2005-01-03,11", "01/03/2005,11", "/header/start_time", "two different times"),
        ("woudc", ",0,6000,30000\n", ",0,60", "/profile/pressure", "Is it cut off"),
    ],
)
def test_what_is_not_understood_is_loud(kind, old, new, path, message):
    with pytest.raises(codetta.DataError, match=message):
        edited(SONDES[kind], old, new)[path]


@pytest.mark.parametrize("blank_lines", range(165, 175))
def test_numbers_of_a_header_that_run_past_its_200th_line(blank_lines):
    product = edited(SONDES["ndacc"], "\n4 11.5\n", "\n" * blank_lines + "4\n11.5\n")
    assert (product["/header/latitude"], product["/profile/pressure"][0]) == (60.14, 1000)


def test_a_launch_in_gmt():
    assert start(edited(SONDES["shadoz"], "Time (UT)", "Time (GMT)")) == "2005-01-03T11:00:00"


def test_a_longitude_that_belies_the_times_of_day():
    assert edited(TOTAL, "78.92,11.93", "22.78,5.52").check() == []
    (finding,) = edited(TOTAL, "78.92,11.93", "22.78,95.52").check()
    assert "its longitude may be wrong" in finding.message


def test_advice_on_subscripts_and_short_times():
    with pytest.raises(codetta.PathError, match=r"for the records goes on /daily$"):
        edited(TOTAL)["/daily/time[0]"]
    with pytest.raises(codetta.DataError, match=r"as 'YYYY-MM-DD\|YYYY-MM-DD' does"):
        edited(TOTAL, "2005-01-03", "2005-1-3")["/daily[year(to_time(date, 'YYYY-MM-DD')) > 0]/column"]


def test_the_time_of_a_daily_column():
    def first(*changes):
        return str(edited(TOTAL, *changes)["/daily/time"][0].astype("M8[m]"))

    assert first() == "2005-01-03T11:15"
    assert first("11.25", "", "78.92,11.93", "0,-90") == "2005-01-03T18:00"
    assert first("11.25", "23.5", "+00:00:00", "+12:00:00") == "2005-01-02T23:30"


@pytest.mark.parametrize(
    ("name", "table", "title"),
    [
        ("20151021.ecc.6a.6a28340.smna.csv", "profile", "PROFILE"),
        ("20111101.Brewer.MKIII.201.RMDA.csv", "daily", "DAILY"),
        ("lidar-correct.csv", "profile", "OZONE_PROFILE"),
    ],
)
def test_against_woudc_extcsv(shared, peer, caplog, name, table, title):
    caplog.set_level(logging.CRITICAL)
    tables = peer("woudc_extcsv").load(str(shared / "sondes" / name)).extcsv
    product = codetta.open(shared / "sondes" / name)
    assert product["/header/station"] == tables["PLATFORM"]["Name"][0]
    assert product["/header/latitude"] == float(tables["LOCATION"]["Latitude"][0])
    own = {"Altitude": "altitude_m"} if "lidar" in name else {"Temperature": "temperature_celsius"}
    for column in set(tables[title]) - {"comments"}:
        cells = [cell for key, found in tables.items() if key.startswith(title) for cell in found[column]]
        ours = product[f"/{table}/{own.get(column, column)}"]
        assert ours.tolist() == (cells if ours.dtype.kind == "U" else [float(cell) if cell else None for cell in cells])


def test_against_pyshadoz(shared, peer):
    path = shared / "sondes/reunion_20141210_V05.dat"
    with path.open() as file:
        theirs = peer("pyshadoz").SHADOZ(file, version=5)
    product = codetta.open(path)
    own = list(product["/profile"].values())[: len(theirs.data_fields)]
    assert np.array_equal(np.ma.stack(own, axis=1).filled(9000), theirs.data)
    assert start(product) == f"{theirs.metadata['Launch Date']}T{theirs.metadata['Launch Time (UT)']}"
    assert product["/header/latitude"] == theirs.metadata["Latitude (deg)"]
    assert ["each other's values" in finding.message for finding in product.check()] == [True]


@pytest.mark.parametrize(
    ("name", "format", "launch", "header", "ppm"),
    [
        ("ascen_20220105T12_SHADOZV06.dat", "shadoz/sonde/v06", "2022-01-05T12:20:20", 36, "o3_ppmv"),
        ("bu20170609.b18", "ndacc/sonde", "2017-06-09T18:49:44", 117, "ozone_mixing_ratio_per_volume_ppm"),
    ],
)
def test_real_files_agree_with_their_own_mixing_ratio(shared, name, format, launch, header, ppm):
    product = codetta.open(shared / "sondes" / name)
    assert (product.format, start(product)) == (format, launch)
    assert np.array_equal(product["/profile/pressure"], np.loadtxt(shared / "sondes" / name, skiprows=header)[:, 1])
    assert np.ma.allclose(1e6 * product["/profile/vmr"], product[f"/profile/{ppm}"], rtol=5e-3, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon\nSão Paulo,-23.5,-46.75\n",
        '"Station\nname","Latitude\n(°N)",Longitude,Notes\r\n"São\nPaulo",-23.5,-46.75,"a ""b""\n\nc"\r\n',
        "Location,Hemisphere,Latitude,Longitude\nSão Paulo,Southern,-23.5,-46.75\n",
        "Stations by latitude and longitude\n\nLong;Site;Latitude (°N);PI\n;;;\n-46,75;São Paulo;-23,5;A, B",
        "ID\tStation name\tLat [deg]\tLon [deg E]\n7\tSão Paulo\t23.5 S\tW 46.75°\n",
        '# name lat lon\n"São Paulo"  -23.5 -46.75\n',
        'Station,Latitude,N/S,Longitude,E/W,Notes\nSão Paulo,"23,5",S,46.75,W\n',
        "Site|Lat|Lng\nSão Paulo|23°30'00\"S|-46° 45.0'\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_lists_of_stations(text, encoding):
    stations = edited(text, encoding=encoding)["/stations"]
    assert [stations[name].tolist() for name in ("name", "latitude", "longitude")] == [["São Paulo"], [-23.5], [-46.75]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,-23.5 S,46\n", "a sign and a hemisphere"),
        ("name,lat,lon\nA,46 E,23 N\n", "expected a number"),
        ("name,lat,lon\nA,146,23\n", "beyond 90"),
        ("name,lat,lon\nA,46,5,23,5\n", "expected 3 values, found 5"),
        ("name,lat,Longitude (°W)\nA,46,23\n", "expected a column 'longitude"),
        ("name,lat deg,lat min,lon deg,lon min\nA,46,30,23,30\n", "minutes"),
        ("name,lat,Latitude,lon\nA,1,2,3\n", "both 'lat'"),
        ("name lat lon height\nA 52.1 100\n", "expected 4 values"),
    ],
)
def test_a_doubtful_position_is_refused(text, message):
    with pytest.raises(codetta.DataError, match=message):
        edited(text)["/stations"]


@pytest.mark.parametrize(
    "text",
    [
        "Longitudes are positive west\nStation,Lat,Lon\nBoulder,39.95,105.2\n",
        "Station,Lat,Lon\nBoulder,39.95,105.2\nAll longitudes west,,\n",
        ",°N,°W\nStation,Lat,Lon\nBoulder,39.95,105.2\n",
        "Station,Lat,Lon\nAccra,0036N,00010W\n",
        "Station,Lat,Lon\nHilo,19 43 12s,155\n",
        "Station,Lat,Lon,Quadrant\nA,54.85,68.31,S/W\nB,5,6,NE\n",
        "Station,Lat,Dir,Lon,Dir2\nA,54.85,S,68.31,deg W\nB,5,N,6,E\nC,0,Eq,0,GM\n",
    ],
)
def test_a_hemisphere_that_is_stated_elsewhere_is_refused(text):
    with pytest.raises(codetta.DataError, match=r"hemisphere|to the west|0036N|12s"):
        codetta.open(text.encode())["/stations"]


def test_regions_and_titles_are_no_hemispheres():
    text = b"Stations of the south west, by W. Smith\nStation,Lat,Lon,Region\nA,50.2,-5.3,SW\nB,51.1,0.5,SE\n"
    assert codetta.open(text)["/stations/longitude"].tolist() == [-5.3, 0.5]
