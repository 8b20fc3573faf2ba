"""Small synthetic orbits whose records a test can change. Like the generator, it shares no code with the product."""

import math
import struct

from tools.generators import make_orbit

REVISIONS = list(make_orbit.REF_DOC)

# Byte offsets and struct codes, counted by hand from ESA's layout.
HEAD = {"quality_flag": (16, "b"), "integr_time": (17, "H")}
CLOUD = HEAD | {"cl_frac": (23, "f"), "cl_top": (37, "f"), "cl_opt_depth": (45, "f"), "cl_type_flags": (53, "H")}
CLOUD |= {"cloud_flags": (71, "H"), "aero_flags": (81, "H")}
LIMB_CLOUD = HEAD | {"diag": (19, "B"), "wcl_flag": (20, "B"), "icl_flag": (30, "B")}
PIXEL = {"integr_time": (13, "H"), "sol_zen_angle_toa": (15, "3f"), "sub_sat_point": (59, "2i")}
PIXEL |= {"cor_coor_nad": (67, "8i"), "cen_coor_nad": (99, "2i")}


class Orbit(make_orbit.Orbit):
    """`sets` holds the bytes of each record. By default it has a limb state, then a nadir state of two scans."""

    def __init__(self, revision="v6.01", states=2, seed=1, ragged=False, flags_from_top=False, pixels=40):
        self.pixels = pixels
        super().__init__(REVISIONS.index(revision), states, seed, ragged, flags_from_top)

    def fill_all(self):
        """Give records of their own to the data sets that the generator leaves empty."""
        scan = [0.5 + 3.3 * i for i in range(30)]
        for name, records in self.sets.items():
            if records or name == "NAD_PROFILE_O3":  # which has no layout
                continue
            if name.startswith("NAD"):
                records += [self.nadir(name, pixel) for pixel in range(3)]
            else:
                records += [self.profile(name, self.start, scan, 1e9, 25) for _ in range(2)]
        return self

    def time_of(self, pixel):
        days, seconds, microseconds = struct.unpack_from(">iII", self.sets["GEOLOCATION_NADIR"][pixel])
        return (days * 86_400 + seconds) * 1_000_000 + microseconds

    def nadir(self, name, pixel=0, n=1):
        """A nadir record that is not empty and covers n ground pixels from `pixel` on."""
        while (record := self.column(name, self.time_of(pixel), 4 * n, 2, 0, 3, 1e15))[16] != 0:
            pass
        return record

    def tilt(self, pixel, angle):
        """Move a ground pixel northwards, by turning the globe about the axis through 0 N, 66 E."""
        stored = struct.unpack_from(">10i", self.sets["GEOLOCATION_NADIR"][pixel], 67)
        cos, sin, moved = math.cos(math.radians(angle)), math.sin(math.radians(angle)), []
        for north, east in zip(stored[::2], stored[1::2], strict=True):
            lat, lon = math.radians(north / 1e6), math.radians(east / 1e6 - 156)
            x, y, z = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
            x, z = x * cos - z * sin, x * sin + z * cos
            moved += struct.unpack(
                ">ii", make_orbit.coord(math.degrees(math.asin(z)), math.degrees(math.atan2(y, x)) + 156)
            )
        self.put("GEOLOCATION_NADIR", pixel, cor_coor_nad=moved[:8], cen_coor_nad=moved[8:])

    def put(self, name, index, **values):
        """Change fields of one record. A list gives the first elements of an array."""
        record = bytearray(self.sets[name][index])
        places = {"CLOUDS_AEROSOL": CLOUD, "LIM_CLOUDS": LIMB_CLOUD, "GEOLOCATION_NADIR": PIXEL}.get(name)
        places = places or (HEAD if name[:3] in ("LIM", "OCC") else _nadir_places(record))
        for field, value in values.items():
            at, code = places[field]
            parts = value if isinstance(value, list) else [value]
            struct.pack_into(">" + code.replace("*", str(len(parts))), record, at, *parts)
        self.sets[name][index] = bytes(record)


def _nadir_places(record):
    flags = 21 + 8 * struct.unpack_from(">H", record, 19)[0]
    linear, other = struct.unpack_from(">HH", record, flags + 10)
    errors = flags + 14 + 4 * (2 * linear + linear * (linear - 1) // 2 + other)
    return HEAD | {
        "vcd": (21, "*f"),
        "vcd_err": ((21 + flags) // 2, "*f"),
        "flag_vcd_flags": (flags, "H"),
        "slant_col_den": (flags + 2, "f"),
        "non_linear_fit_param_err": (errors, "*f"),
        "fit_flags": (len(record) - 24, "H"),
        "flag_amf_flags": (len(record) - 6, "H"),
    }
