"""Write synthetic text products in the layouts that the University of Bremen documents.

This shares no code with the engine, so it can judge it. Each function gives a `Made`: the file's text, and the numbers
that were written into it by column name.

    python -m tools.generators.make_bremen FOLDER [--rows N] [--seed N]
"""

import argparse
import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

CONTACT = "retrievals@example.org"
FIRST_ORBIT, FIRST_DAY, ORBIT_DAYS = 8663, 1395.273777, 100.6 / 1440  # days count from 1 January 2000
KINDS = ("co-l2a", "co-l2b", "ch4-co2-l2a", "ch4-co2-l2b", "wasaux", "wasaux2")
GAS_WINDOWS = "1558.0 1594.0 nm (CO2) / 1630.0 1671.0 nm (CH4)"


class Made(NamedTuple):
    text: str
    values: dict[str, np.ndarray]

    def write(self, path: Path) -> Path:
        path.write_bytes(self.text.encode())
        return path


class Column(NamedTuple):
    name: str
    form: str  # a Fortran edit descriptor
    about: str


def fortran(value: float, form: str) -> str:
    """A number as Fortran writes it under `i6`, `f10.5`, `e13.5` or `d13.5`: as stars if it does not fit."""
    width, _, digits = form[1:].partition(".")
    if form[0] == "i":
        text = str(int(value))
    elif form[0] == "f":
        text = f"{value:.{digits}f}"
    else:
        mantissa, exponent = f"{abs(value):.{int(digits) - 1}e}".split("e")
        power = int(exponent) + 1 if value else 0
        letter = form[0].upper() if abs(power) < 100 else ""
        text = f"{'-' * bool(value < 0)}0.{mantissa.replace('.', '')}{letter}{power:+03d}"
    return text.rjust(int(width)) if len(text) <= int(width) else "*" * int(width)


def table(columns: list[Column], values: dict[str, np.ndarray]) -> Made:
    cells = [[fortran(value, column.form) for value in values[column.name].tolist()] for column in columns]
    written = {
        column.name: np.array(
            [float(cell.replace("D", "E")) for cell in texts], int if column.form[0] == "i" else float
        )
        for column, texts in zip(columns, cells, strict=True)
    }
    return Made("".join("".join(row) + "\n" for row in zip(*cells, strict=True)), written)


def moment(day: float) -> datetime.datetime:
    return datetime.datetime(2000, 1, 1) + datetime.timedelta(days=day)


def spelt(time: datetime.datetime) -> str:
    months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    return f"{time:%d}-{months[time.month - 1]}-{time:%Y %H:%M:%S.%f}"


def limb_profile(orbit: int = 14878, seed: int = 1, latitude: float = 51.79, longitude: float = 348.15) -> Made:
    """A .dat file of 71 levels. With the defaults its header has the numbers of the document's example."""
    random = np.random.default_rng(seed)
    altitude = np.arange(80.0, 9, -1)
    apriori = 4.5e12 * np.exp(-(((altitude - 22) / 9) ** 2)) + 3e12 * np.exp(-altitude / 6.6)
    density, air = apriori * random.uniform(0.8, 1.2, 71), 2.5e19 * np.exp(-altitude / 7)
    error = density * random.uniform(0.01, 0.2, 71)
    amounts = {"number_density": density, "number_density_error": error, "number_density_apriori": apriori}
    amounts |= {"vmr": density / air, "vmr_error": error / air, "vmr_apriori": apriori / air}
    flags = {"cloud_flag": 2 * (altitude < 13), "cloud_type": np.where(altitude < 12, 1, -1), "psc_flag": 0 * altitude}
    columns = [Column("altitude", "f6.2", ""), *(Column(name, "e11.4", "") for name in amounts)]
    body = table(columns + [Column(name, "i3", "") for name in flags], {"altitude": altitude} | amounts | flags)
    start = datetime.datetime(2005, 1, 3, 11, 23, 28, 179664) + datetime.timedelta(minutes=100.6 * (orbit - 14878))
    latitudes = "".join(f" {latitude + step:.2f}" for step in (1.73, -0.29, -1.39, 0.29))
    longitudes = "".join(f" {(longitude + step) % 360:.2f}" for step in (-5.99, 5.92, 5.5, -5.51))
    header = f"""\
# Product            : O3 vertical profiles from limb measurements
# Scientific contact : Limb retrieval desk ({CONTACT})
# Retrieval version  : V2.2
# Cloud detection    : SCODA V1.3
# Data source        : SCI_NL__1PRDPA{start:%Y%m%d}_105552_000060312033_00295_{orbit:05}_8978
# Orbit nr.,State ID : {orbit} 29
# Ver. Proc/Key/M/I/D: SciaL1c/6          03.10 -1.
# Applicator version : Version 6 $Revision: 1.24 $
# Calibr. appl. (0-8): 0 1 2 3 4 5
# State Starttime    : {spelt(start)}
# Nr Profiles / act. : 1 0
# Satellite height   : 796.32
# Earth radius       : 6396.72
# Solar zenith angle @TP : 77.11
# Average Lat & Long @TP : {latitude:.2f} {longitude:.2f}
# Ground pixel latitudes :{latitudes}
# Ground pixel longitudes:{longitudes}
# Total column, DU   : 223.204317082248
# Altitude [km], concentration [mol/cm3], error [mol/cm3], a priori [mol/cm3], volume mixing ratio,
# VMR error, VMR a priori, cloud flag, cloud type, PSC flag
"""
    return Made(header + body.text, body.values)


def limb_kernel(levels: int = 36, seed: int = 1) -> Made:
    """An .ak file, on another grid than the profile's. Its matrix is not symmetric."""
    altitude = np.linspace(80, 10, levels).round(2)
    matrix = 0.6 * np.exp(-(((altitude[:, None] - altitude) / 6) ** 2))
    matrix += np.random.default_rng(seed).normal(0, 0.005, matrix.shape)
    body = table([Column(str(j), "e12.4", "") for j in range(levels)], {str(j): matrix[:, j] for j in range(levels)})
    grid_line = "".join(fortran(height, "f12.2") for height in altitude)
    return Made(f"{grid_line}\n\n{body.text}", {"altitude": altitude, "matrix": np.stack([*body.values.values()], 1)})


def _columns(kind: str) -> list[Column]:
    def real(name: str, about: str) -> Column:
        return Column(name, "d13.5" if kind.startswith("co-") else "e13.5", about)

    def amount(name: str, unit: str = "molec./cm2") -> list[Column]:
        return [real(name, f"{name} [{unit}]"), real(f"{name}_err", f"{name} error [%]")]

    def flag(name: str, ending: str = "") -> Column:
        return Column(name + (ending or ("Q" if kind == "ch4-co2-l2b" else "_qual")), "i3", "Flag (0:good 1:bad)")

    def fit(gas: str) -> list[Column]:
        return [*amount(gas), real(f"{gas}_rms", "Residual of the fit [-]"), flag(gas)]

    pixel, time = Column("px#", "i7" if "2b" in kind else "i6", "Pixel [-]"), Column("dsr_time", "f14.8", "Start [day]")
    places = [Column(f"{axis}_{corner}", "f10.5", "Position [deg]") for corner in "c1234" for axis in ("lat", "lon")]
    if kind == "wasaux2":
        return [pixel, time, *places[:2], *amount("XCH4", "ppb"), real("XCH4ccs", "Corrected and scaled [ppb]")]
    if kind == "wasaux":
        columns = [pixel, time, *places, real("o2_apri", "A priori [molec./cm2]"), Column("aer", "i3", "Aerosol mask")]
        return [*columns, *amount("XCO2", "ppm"), flag("XCO2", "FQ"), *amount("XCH4", "ppb"), flag("XCH4", "FQ")]
    columns = [pixel, Column("st#", "i4", "State [-]"), Column("read#", "i6", "Pixel of the state [-]")]
    columns += [Column("t", "i2", "Type [-] (1:forward 2:backscan)"), time, Column("t_int", "f9.5", "Duration [s]")]
    columns += [*places, *(Column(name, "f8.3", "Angle [deg]") for name in ("sza", "los", "azi"))]
    columns += [Column("cld", "i4", "Cloud mask"), Column("lnd", "i4", "Land mask")]
    ground = [real("snrad", "Radiance [-]"), real("alt", "Ground altitude [km]")]
    if kind.startswith("co-"):
        columns += [real("rms", "Residual of the fit [-]"), *ground]
        return [*columns, *amount("H2O"), *amount("CH4"), *amount("CO"), *amount("CO_corr"), flag("CO")]
    columns += ground
    for gas in ("CH4", "CO2"):
        columns += [real(f"H2O({gas} fit)", "Water [molec./cm2]"), real(f"H2O_err({gas})", "Water error [%]")]
    columns += [Column("O2#", "i3", "Sub-pixels [-]"), *fit("O2"), Column("CO2#", "i3", "Sub-pixels [-]"), *fit("CO2")]
    columns += [*amount("XCO2", "ppm"), flag("XCO2"), *fit("CH4"), *amount("XCH4", "ppb"), flag("XCH4")]
    return columns + ([flag("XCO2", "FQ"), flag("XCH4", "FQ")] if kind == "ch4-co2-l2b" else [])


def _pixels(rows: int, seed: int, orbit: int) -> dict[str, np.ndarray]:
    """Every column of every kind, so that files of one seed describe the same pixels."""
    random, row = np.random.default_rng(seed), np.arange(rows)
    along = row / max(rows, 1)
    latitude, longitude = 75 - 140 * along, 130 - 25.15 * (orbit - FIRST_ORBIT) - 40 * along + 1.2 * (row % 5)
    values = {"px#": row + 1, "st#": row // 260 % 100, "read#": row % 260, "t": 1 + (row % 5 == 4)}
    values |= {"dsr_time": FIRST_DAY + ORBIT_DAYS * (orbit - FIRST_ORBIT + 0.45 * along), "t_int": 0.25 + 0 * row}
    # As in Level 1b, the corners run in a Z and not round the footprint.
    for corner, north, east in zip("c1234", (0, 1, -1, 1, -1), (0, -1, -1, 1, 1), strict=True):
        values |= {f"lat_{corner}": latitude + 0.135 * north, f"lon_{corner}": (longitude + 0.55 * east) % 360}
    typical = {"sza": 50, "los": 15, "azi": 90, "rms": 0.01, "snrad": 0.08, "alt": 0.4, "o2_apri": 4.4e24}
    typical |= {"H2O": 4e22, "H2O(CH4 fit)": 4e22, "H2O(CO2 fit)": 4e22, "H2O_err(CH4)": 9, "H2O_err(CO2)": 7}
    gases = {"CH4": 3.6e19, "CO": 2e18, "CO_corr": 2e18, "O2": 4.5e24, "CO2": 8e21, "XCO2": 375, "XCH4": 1750}
    typical |= gases | {f"{gas}_err": 2 for gas in (*gases, "H2O")} | {f"{gas}_rms": 0.002 for gas in gases}
    values |= {name: size * random.uniform(0.95, 1.05, rows) for name, size in typical.items()}
    values |= {name: random.random(rows) < 0.3 for name in ("cld", "aer", "XCO2FQ", "XCH4FQ")}
    values |= {"lnd": random.random(rows) < 0.7, "O2#": 2 + 0 * row, "CO2#": 1 + 0 * row}
    for gas in gases:
        values[f"{gas}_qual"] = values[f"{gas}Q"] = random.random(rows) < 0.25
    return values | {"CO_qual": values["CO_qual"] | (values["t"] == 2), "XCH4ccs": 1.01 * values["XCH4"]}


def _preamble(kind: str, orbit: int) -> list[str]:
    start = moment(FIRST_DAY + ORBIT_DAYS * (orbit - FIRST_ORBIT))
    by, of = f"Generated by {CONTACT} on Tue Jul 18 06:49:25 2006", "from SCIAMACHY/ENVISAT"
    one_orbit = f"{of} orbit {orbit:05}_3726.SCIA_{start:%Y} day {start:%Y%m%d}"
    sensing = [
        f"Level 1b file: SCI_NL__1PPDPA{start:%Y%m%d_%H%M%S}_000060482021_00092_{orbit:05}_3726.N1",
        f"Sensing start: {spelt(start).upper()}",
        f"Sensing stop : {spelt(start + datetime.timedelta(seconds=6048)).upper()}",
    ]
    co, gases = ["Channel: 8", "Fitwindow: 2324.4 2335.0 nm"], ["Channel    : 6", f"Fitwindows : {GAS_WINDOWS}"]
    monthly = [by, "Retrieval algorithm : WFM-DOAS version 1.0", *gases]
    co_month = f"CO total columns {of} WFM-DOAS version 0.6 Year {start:%Y} Month {start:%m}"
    return {
        "co-l2a": [f"CO total columns {one_orbit}", by, *sensing, *co],
        "co-l2b": [co_month, f"Generated by {CONTACT}", "Contains only measurements with QUALITY = OK", *co],
        "ch4-co2-l2a": [f"CO2 and CH4 total columns {one_orbit}", by, *sensing, *gases],
        "ch4-co2-l2b": [f"CO2 and CH4 total columns and mole fractions {of} Month {start:%Y%m}", *monthly],
        "wasaux": [f"CO2 and CH4 mole fractions {of} orbit {orbit:05}_3726 day {start:%Y%m%d}", *monthly],
        "wasaux2": [f"Corrected CH4 mole fractions {of} Month {start:%Y%m}", *monthly],
    }[kind]


def pixels(kind: str, rows: int = 40, seed: int = 1, orbit: int = FIRST_ORBIT, **given: object) -> Made:
    """A WFM-DOAS table of one of `KINDS`. `given` replaces columns, by their names in the header.

    A "wasaux" belongs to the "ch4-co2-l2a" of the same rows, seed and orbit. The columns of "wasaux2" are made up,
    since no document lists them.
    """
    columns, values = _columns(kind), _pixels(rows, seed, orbit)
    if kind == "co-l2b":
        values |= {"CO_qual": np.zeros(rows), "t": np.ones(rows)}
    body = table(columns, values | {name: np.broadcast_to(column, rows) for name, column in given.items()})
    lines = _preamble(kind, orbit) + [f"Col{i:2}: {c.name:11}: {c.about}" for i, c in enumerate(columns)]
    lines += [""] * (54 - len(lines) if kind == "wasaux" else 0)
    lines.append(" ".join(column.name for column in columns))
    return Made("".join(f"# {line}".rstrip() + "\n" for line in lines) + body.text, body.values)


def grid(seed: int = 1, per_line: int = 720) -> Made:
    """A .grid file of a month's CO columns, with `per_line` numbers on each line."""
    latitude = np.linspace(-89.75, 89.75, 360)[:, None]
    columns = 1.8e18 + 6e15 * latitude + np.random.default_rng(seed).normal(0, 1e17, (360, 720))
    cells = [f"{value:12.4e}" for value in columns.ravel().tolist()]
    body = "".join("".join(cells[i : i + per_line]) + "\n" for i in range(0, len(cells), per_line))
    header = f"# CO SCIA/WFMDv0.6 200310\n# Generated by {CONTACT}\n"
    return Made(header + body, {"values": np.array(cells, float).reshape(360, 720)})


def write_all(folder: Path, rows: int = 40, seed: int = 1) -> dict[str, Path]:
    """One file of each kind, by kind."""
    limb = "20050103_Orb14878_St07_Az1_0_V2_2"
    names = ["co_08663.was", "co_200310.was", "ch4_08663.was", "ch4_200310.was", "ch4_08663.wasaux"]
    folder.mkdir(parents=True, exist_ok=True)
    return {
        "limb-profile": limb_profile(seed=seed).write(folder / f"{limb}.dat"),
        "limb-kernel": limb_kernel(seed=seed).write(folder / f"{limb}.ak"),
        "grid": grid(seed).write(folder / "SCIA_CO_col_WFMDv06_200310.grid"),
    } | {
        kind: pixels(kind, rows, seed).write(folder / name)
        for kind, name in zip(KINDS, [*names, "ch4_200310.wasaux2"], strict=True)
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write one synthetic file of each of Bremen's text products.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    print(*write_all(**vars(parser.parse_args())).values(), sep="\n")
