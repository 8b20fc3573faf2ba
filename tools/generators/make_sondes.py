"""Synthetic files in the layouts of WOUDC, SHADOZ and NDACC. The layouts are real, the numbers made up."""

import math
from collections.abc import Iterator

_WOUDC = """\
* Synthetic.
#CONTENT
Class,Category,Level,Form
WOUDC,{category},1.0,1

#DATA_GENERATION
Date,Agency,Version,ScientificAuthority
2005-02-01,ACME,1.0,

#PLATFORM
Type,ID,Name,Country,GAW_ID
STN,089,Ny-Ålesund,NOR,

#INSTRUMENT
Name,Model,Number
ECC,6a,1

#LOCATION
Latitude,Longitude,Height
78.92,11.93,11

#TIMESTAMP
UTCOffset,Date,Time
+00:00:00,2005-01-03,11:00:00

"""
_SHADOZ = """\
12
SHADOZ format data created : Tue Feb 01 12:00:00 2005
SHADOZ Version : 06
STATION : Nairobi, Kenya
Latitude (deg) : -1.27
Longitude (deg) : +36.80
Elevation (m) : 1795.0
Launch Date : 20050103
Launch Time (UT) : 11:00:00
Missing or bad values : 9000
Time   Press   GeopAlt   Temp   RH   O3_mPa   O3_ppmv   Wind_Dir   Wind_Spd
sec    hPa     km        C      %    mPa      ppmv      deg        m/s
"""
_NDACC = """\
28 2160
Operator
ACME
ECC
Ozone
1 1
2005 1 3 2005 2 1
0
40
Pressure at observation (hPa)
Station
3
1 1
1
99999 999.9 99.9
Geopotential height (gpm)
Temperature (C)
Ozone partial pressure (mPa)
4
0
1 1 1 1
9999 99.9 999.9 99.9
Number of levels
Launch time (decimal UT hours)
East longitude of station (degrees)
Latitude of station (degrees)
0
0
Lerwick
{levels} 11.5
358.75 60.14
"""


def flight(levels: int) -> Iterator[tuple[int, float, float, float]]:
    """Geopotential height in m, pressure in hPa, temperature in degrees Celsius, and ozone in mPa."""
    for level in range(levels):
        height = 30_000 * level // max(levels - 1, 1)
        ozone = 2 + 12 * math.exp(-(((height - 22_000) / 7000) ** 2))
        yield height, round(1000 * math.exp(-height / 7000), 2), round(max(15 - height / 154, -55), 1), round(ozone, 2)


def woudc_sonde(levels: int = 4) -> str:
    head = "#FLIGHT_SUMMARY\nIntegratedO3,CorrectionCode,SondeTotalO3\n290.4,2,323.7\n\n#PROFILE\n"
    names = "Pressure,O3PartialPressure,Temperature,WindSpeed,WindDirection,LevelCode,Duration,GPHeight\n"
    rows = (f"{p},{o},{t},10.5,,0,{h // 5},{h}\n" for h, p, t, o in flight(levels))
    return _WOUDC.format(category="OzoneSonde") + head + names + "".join(rows)


def woudc_total_ozone() -> str:
    names = "#DAILY\nDate,WLCode,ObsCode,ColumnO3,StdDevO3,UTC_Begin,UTC_End,UTC_Mean,nObs,mMu,ColumnSO2\n"
    rows = (f"2005-01-{day:02},9,DS,{300.5 + day},2.4,6.5,16.25,11.25,91,1.785,-0.6\n" for day in range(3, 32))
    end = "\n#TIMESTAMP\nUTCOffset,Date,Time\n+00:00:00,2005-01-31,\n"
    return _WOUDC.format(category="TotalOzone") + names + "".join(rows) + end


def shadoz(levels: int = 4) -> str:
    rows = (
        f"{h // 5:6} {p:8.2f} {h / 1000:8.3f} {t:7.2f} 9000.0 {o:8.4f} {10 * o / p:8.4f} 130.00 9.00\n"
        for h, p, t, o in flight(levels)
    )
    return _SHADOZ + "".join(rows)


def ndacc(levels: int = 4) -> str:
    return _NDACC.format(levels=levels) + "".join(f"{p} {h} {t} {o}\n" for h, p, t, o in flight(levels))


def every_kind() -> dict[str, str]:
    """A small file of each layout, by its name."""
    stations = 'Sites\nStation;Lat (°N);Lon;Height\nNy-Ålesund;78,92;11,93;11\n;;;\n"Hilo; HI";19° 43\';155,07 W;\n'
    woudc = {"sonde.csv": woudc_sonde(), "total.csv": woudc_total_ozone()}
    return woudc | {"shadoz.dat": shadoz(), "ndacc.b11": ndacc(), "stations.csv": stations}
