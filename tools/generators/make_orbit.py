"""Write a synthetic SCI_OL__2P orbit with struct and numpy alone.

It shares no code with the product, so it can judge it. `codacheck` passes what
it writes and HARP ingests it. The layout is real; the numbers are made up, but
consistent (number density = factor * partial column, kernels not symmetric).

    python -m tools.generators.make_orbit OUT.N1 [--revision v6.01] [--states 60] [--seed 1] [--ragged]
        [--flags-from-top]

--states 60 is a whole orbit (about 30 MB at v6.01); 4 is a small test file.
--ragged draws new counts for every record, so no two neighbours share a size.
--flags-from-top numbers the nadir flag bits from the most significant end.
"""

import argparse
import datetime as dt
import struct

import numpy as np

REF_DOC = {
    "spec-2200-4": "ENV-ID-DLR-SCI-2200-4",
    "spec-3i": "PO-RS-MDA-GS2009_15_3I",
    "v3.0": "PO-RS-MDA-GS2009_15_3K",
    "v5.01": "PO-RS-MDA-GS2009_15_3L",
    "v6.01": "PO-RS-MDA-GS-2009_3/M",
}
EPOCH = dt.datetime(2000, 1, 1)
TICK = 62_500  # microseconds in 1/16 s, the unit of integration times
UV = ["UV0_O3", "UV1_NO2", "UV2_O3", "UV3_BRO", "UV4_H2CO", "UV5_SO2", "UV6_OCLO"]
IR = ["IR0_H2O", "IR1_CH4", "IR2_N2O", "IR3_CO"]
# name: first revision, integration ticks, columns, linear and non-linear parameters, typical value
NADIR = {
    "NAD_UV0_O3": (0, 4, 1, 9, 2, 8e18),
    "NAD_UV1_NO2": (0, 4, 1, 10, 2, 3e15),
    "NAD_UV3_BRO": (3, 4, 1, 13, 2, 5e13),
    "NAD_UV4_H2CO": (4, 4, 1, 17, 2, 6e15),
    "NAD_UV5_SO2": (3, 4, 1, 11, 2, 1e16),
    "NAD_UV6_OCLO": (3, 8, 1, 12, 2, 2e13),
    "NAD_UV7_SO2": (3, 4, 1, 11, 2, 4e15),
    "NAD_UV8_H2O": (3, 4, 2, 3, 2, 7e22),
    "NAD_UV9_CHOCHO": (4, 4, 1, 13, 2, 4e14),
    "NAD_IR1_CH4": (4, 16, 2, 0, 9, 3.6e19),
    "NAD_IR3_CO": (3, 20, 2, 0, 7, 2e18),
    "LNM_UV0_NO2": (4, 4, 1, 0, 0, 1e15),
}
# name: first revision, peak number density, its height
LIMB = {"LIM_UV0_O3": (0, 4e12, 23), "LIM_UV1_NO2": (0, 2e9, 29), "LIM_UV3_BRO": (3, 2e7, 20)}


def data_set_names(rev):
    nadir = UV + (["UV7_SPARE"] if rev < 3 else ["UV7_SO2", "UV8_H2O", "UV9_SPARE" if rev == 3 else "UV9_CHOCHO"])
    nadir = ["NAD_" + n for n in nadir + IR + ["IR4_CO2"]] + ["LNM_UV0_NO2" if rev == 4 else "NAD_IR5_SPARE"]
    limb = ["PTH", *UV, "UV7_SPARE", *IR, "IR4_SPARE"]
    return (
        ["SUMMARY_QUALITY", "STATE_GEOLOCATION", "STATIC_PARAM", "STATES", "GEOLOCATION_NADIR"]
        + ["GEOLOCATION_LIMB", "CLOUDS_AEROSOL", *nadir]
        + [p + n for p in ("LIM_", "OCC_") for n in limb]
        + ["NAD_PROFILE_O3"]
        + (["LIM_CLOUDS"] if rev >= 3 else [])
    )


def mjd(t):
    return struct.pack(">iII", t // 86_400_000_000, t // 1_000_000 % 86_400, t % 1_000_000)


def utc(t):
    return (EPOCH + dt.timedelta(microseconds=t)).strftime("%d-%b-%Y %H:%M:%S.%f").upper()


def f32(*parts):
    return np.concatenate([np.ravel(p) for p in parts]).astype(">f4").tobytes()


def u16(*values):
    return struct.pack(f">{len(values)}H", *values)


def coord(lat, lon):
    return struct.pack(">ii", round(lat * 1e6), round(((lon + 180) % 360 - 180) * 1e6))


def measurement(t, quality, ticks, body):
    return mjd(t) + struct.pack(">IbH", len(body) + 19, quality, ticks) + body


def pressure(height):
    return 1013.25 * np.exp(-np.asarray(height) / 6.7)


def temperature(height):
    return 235 + 25 * np.sin((np.asarray(height) - 32) / 11)


class Orbit:
    pixels = 260  # in a nadir state: 13 scans of 16 forward and 4 backward pixels

    def __init__(self, rev, states, seed, ragged, flags_from_top):
        self.flags_from_top = flags_from_top
        self.rev, self.ragged, self.rng = rev, ragged, np.random.default_rng(seed)
        self.sets = {name: [] for name in data_set_names(rev)}
        self.number = 14_877 + seed
        self.start = t = (1829 * 86_400 + 39_352 + (seed - 1) * 6_036) * 1_000_000 + 179_664
        self.sets["STATIC_PARAM"].append(b"<scia_configuration>synthetic</scia_configuration>\n")
        for k in range(states):
            lat, lon = 76 - 152 * k / states, 186 - 25.2 * (seed - 1) - 40 * k / states
            nadir = k % 2 == 1
            count = self.nadir_state(t, lat, lon) if nadir else self.limb_state(t, lat, lon)
            head = mjd(t) + b"\0"
            self.sets["SUMMARY_QUALITY"].append(head + self.rng.integers(0, 11, 180, np.uint8).tobytes())
            corners = b"".join(coord(lat - a, lon + b) for a, b in ((0, -4), (2, -4), (0, 4), (2, 4)))
            self.sets["STATE_GEOLOCATION"].append(head + corners)
            self.sets["STATES"].append(head + u16(6 if nadir else 29, 1040, 20 if nadir else 24, 4, count))
            t += 1120 * TICK
        self.stop = t

    def flags(self, bits):
        word = int(self.rng.integers(2**bits))
        return u16(int(f"{word:016b}"[::-1], 2) if self.flags_from_top else word)

    def view_angles(self, t, ticks, lat, lon):
        sza = 25 + abs(lat) * 0.85 + np.array([0, 0.05, 0.1]) + self.rng.uniform(0, 1)
        rest = f32(sza, self.rng.uniform(0, 35, 3), self.rng.uniform(0, 180, 3), [796.3, 6380.0])
        return mjd(t) + b"\0" + u16(ticks) + rest + coord(lat, lon)

    def nadir_state(self, t0, lat0, lon0):
        rng, pixels = self.rng, self.pixels
        for i in range(pixels):
            t, at = t0 + 4 * i * TICK, i % 20
            begin, end = (at / 2 - 4, at / 2 - 3.5) if at < 16 else (36 - 2 * at, 34 - 2 * at)
            lat, a, b = lat0 - i * 0.008, lon0 - begin, lon0 - end
            corners = coord(lat + 0.13, a) + coord(lat - 0.13, a) + coord(lat + 0.13, b) + coord(lat - 0.13, b)
            self.sets["GEOLOCATION_NADIR"].append(self.view_angles(t, 4, lat, lon0) + corners + coord(lat, (a + b) / 2))
            top = rng.uniform(1, 12) if self.rev >= 2 else rng.uniform(200, 900)
            top, depth = (-99.99, -99.99) if rng.random() < 0.15 else (top, rng.uniform(1, 60))
            extra = int(rng.integers(0, 5)) if self.ragged else 3
            body = f32([1000, rng.random() ** 2, 0.02]) + u16(8, 3, 5) + f32([top, -99.99, depth, -99.99])
            body += u16(rng.integers(8)) + f32(rng.random(4)) + u16(rng.integers(128)) + f32(rng.normal(size=2))
            body += u16(3, extra) + f32(rng.random(extra))
            self.sets["CLOUDS_AEROSOL"].append(measurement(t, 0, 4, body))
        for name, (since, ticks, *counts, typical) in NADIR.items():
            for i in range(0, pixels, ticks // 4) if self.rev >= since else ():
                if rng.random() > 0.03:  # not every pixel has a retrieval
                    self.sets[name].append(self.column(name, t0 + 4 * i * TICK, ticks, *counts, typical))
        return pixels

    def column(self, name, t, ticks, n_vcd, n_lin, n_non, typical):
        rng, quality = self.rng, 0
        if self.ragged:
            n_lin, n_non = rng.integers(0, 18), rng.integers(0, 6)
        if rng.random() < 0.002:
            n_vcd, n_lin, n_non, quality = 0, 0, 0, -1
        vcd = typical * rng.uniform(0.7, 1.3, n_vcd)
        error = rng.uniform(0.01, 0.2, n_vcd) * (100 if self.rev < 2 else 1)
        if name == "NAD_UV8_H2O" and n_vcd:  # second entry and both errors are in g/cm2
            vcd[1], error[1] = vcd[0] / 3.3428e22, error[0]
        body = u16(n_vcd) + f32(vcd, error) + self.flags(12 if "_IR" in name else 5)
        body += f32([2.3 * typical, 0.01]) + u16(n_lin, n_non)
        for n in (n_lin, n_non):
            body += f32(rng.normal(size=n), rng.random(n) / 100, rng.uniform(-1, 1, n * (n - 1) // 2))
        body += f32(rng.random(3)) + u16(rng.integers(1, 9)) + self.flags(12 if self.rev >= 2 else 8)
        body += f32(rng.uniform(1, 3, 4)) + self.flags(4) + f32([rng.uniform(220, 245)])
        return measurement(t, quality, ticks, body)

    def limb_state(self, t0, lat, lon):
        rng, scan = self.rng, np.arange(30) * 3.3 + 0.5
        for i, height in enumerate(scan):
            for side in range(4):
                t = t0 + (27 * i + 6 * side) * TICK
                points = b"".join(coord(lat - i * 0.02 - j * 0.002, lon + 2 * side + j * 0.3) for j in range(3))
                heights = f32(height + np.array([-0.1, 0, 0.1]))
                self.sets["GEOLOCATION_LIMB"].append(self.view_angles(t, 6, lat, lon) + points + heights)
        for name, (since, *shape) in LIMB.items():
            sides = 1 if name == "LIM_UV0_O3" and self.rev == 4 else 4
            for side in range(sides) if self.rev >= since else ():
                self.sets[name].append(self.profile(name, t0 + 6 * side * TICK, scan, *shape))
        if self.rev >= 3:
            body = b"\1" + b"".join(
                bytes([rng.integers(3)]) + f32([rng.uniform(1, 3), rng.uniform(2, 28)]) + bytes([rng.integers(9)])
                for _ in range(4)
            )
            body += u16(9) + f32(scan[:9]) + u16(4) + f32(rng.uniform(1, 3, 36)) + u16(2) + f32(rng.random(2))
            self.sets["LIM_CLOUDS"].append(measurement(t0, 0, 24, body))
        return 120

    def density(self, heights, prior):
        return prior * self.rng.uniform(0.8, 1.2, prior.shape)

    def profile(self, name, t0, scan, peak, peak_height):
        rng = self.rng
        grid = np.concatenate([np.arange(65, 44, -3.5), np.arange(44, 10, -1.75)])
        z = grid[: len(grid) - rng.integers(0, 9 if self.ragged else 3)]  # clouds cut the bottom off
        n, n1 = len(z), 2 if name == "LIM_UV1_NO2" and self.rev == 2 else 1
        levels = np.arange(4, 4 + rng.integers(11, 16))[::-1]
        n_meas, n2, n3, n4, iterations = len(levels), 0, 1, 2 - n1, int(rng.integers(2, 8))
        n_state = n1 * n + n2 * n_meas + n3
        to_nd = 1e-5 / -np.diff(z, prepend=100)
        to_vmr = 4.716e-23 / np.diff(pressure(z), prepend=3.2e-4)
        prior = np.outer([1, 1500][:n1], peak * (np.exp(-(((z - peak_height) / 9) ** 2)) + 1e-4))
        density = self.density(z, prior)
        columns, error = density / to_nd, rng.uniform(2, 30, (n1, n))
        avk = 0.6 * np.exp(-(((z[:, None] - z - 0.4) / 2.5) ** 2)) * rng.uniform(0.8, 1, (n1, n, n))
        diagonal = np.append(np.einsum("sii->si", avk), np.ones(n3))
        diagnostics = [[diagonal.sum(), 1], diagonal]
        if self.rev >= 2:
            diagnostics += [density, prior, to_vmr, to_nd, avk]

        body = b"O" + f32([z[-1], pressure(z[-1])]) + b"C" + bytes([n, n_meas, n1, n2, n3, n4])
        body += f32(z, pressure(z), temperature(z))
        body += f32(np.stack([columns * to_vmr, error, columns, error]).T, rng.random((n, n4, 4)))
        for i in levels:
            state = [pressure(scan[i]), temperature(scan[i])]
            state = state[::-1] if self.rev == 2 else state  # processor 3.0 swapped the two
            body += mjd(t0 + 27 * int(i) * TICK) + f32([scan[i]], state) + b"\1" + f32([520, 590])
        body += u16(n_state)
        for value, percent in zip(np.append(columns, 1), np.append(error, 5), strict=True):
            body += f32([value, percent]) + bytes([1, 0, 0, 2])
        pairs = n_state * (n_state - 1) // 2
        body += u16(pairs) + f32(rng.uniform(-1, 1, pairs), rng.random(3)) + u16(iterations, 310, 4) + b"\1"
        body += u16(iterations * n_state) + f32(rng.normal(size=iterations * n_state))
        return measurement(t0, 0, 24, body + u16(len(f32(*diagnostics)) // 4) + f32(*diagnostics))

    def specific_header(self):
        def windows(prefix, names):
            return "".join(f'{prefix}_FIT_WINDOW_{n}="{"EMPTY":30}"\n' for n in names)

        uv, ir = [f"UV{i}" for i in range(10)], [f"IR{i}" for i in range(6)]
        limb = uv[:8] + ir if self.rev == 0 else ["PTH", *uv[:8], *ir[:5]]
        return (
            f'SPH_DESCRIPTOR="{"SCI_OL__2P SPECIFIC HEADER":28}"\nSTRIPLINE_CONTINUITY_INDICATOR=+000\n'
            f'SLICE_POSITION=+001\nNUM_SLICES=+001\nSTART_TIME="{utc(self.start)}"\nSTOP_TIME="{utc(self.stop)}"\n'
            "START_LAT=+0076000000<10-6degN>\nSTART_LONG=-0174000000<10-6degE>\n"
            "STOP_LAT=-0076000000<10-6degN>\nSTOP_LONG=+0146000000<10-6degE>\n"
            + (f'DECONT="{"nnnnnnnn":41}"\n' if self.rev >= 2 else " " * 50 + "\n")
            + 'DB_SERVER_VER="06.00"\nFITTING_ERROR_SUM="GOOD"\nNO_OF_NADIR_FITTING_WINDOWS=+002\n'
            + windows("NAD", uv[: 10 if self.rev >= 3 else 8] + ir[: 5 if self.rev == 4 else 6])
            + windows("LNM", uv[: int(self.rev == 4)])
            + "NO_OF_LIMB_FITTING_WINDOWS=+002\n"
            + windows("LIM", limb)
            + "NO_OF_OCCL_FITTING_WINDOWS=+000\n"
            + windows("OCC", limb)
            + " " * 64
            + "\n"
        )

    def to_bytes(self):
        sph, count = self.specific_header(), len(self.sets) + 2
        sph_size = len(sph) + 280 * count
        offset, descriptors, bodies = 1247 + sph_size, "", []

        def descriptor(name, kind, filename, at, size, records, record_size):
            return (
                f'DS_NAME="{name:28}"\nDS_TYPE={kind}\nFILENAME="{filename:62}"\nDS_OFFSET={at:+021}<bytes>\n'
                f"DS_SIZE={size:+021}<bytes>\nNUM_DSR={records:+011}\nDSR_SIZE={record_size:+011}<bytes>\n{'':32}\n"
            )

        for k, (name, records) in enumerate(self.sets.items()):
            body, kind = b"".join(records), "G" if k == 2 else "A" if k < 6 else "M"
            if records:
                size = -1 if kind == "M" else len(records[0])
                descriptors += descriptor(name, kind, "", offset, len(body), len(records), size)
            else:
                descriptors += descriptor(name, kind, "NOT USED", 0, 0, 0, 0)
            bodies.append(body)
            offset += len(body)
        stamp = (EPOCH + dt.timedelta(microseconds=self.start)).strftime("%Y%m%d_%H%M%S")
        tail = f"DPA{stamp}_000060312033_00295_{self.number:05}_0000.N1"
        descriptors += descriptor("LEVEL_1B_PRODUCT", "R", "SCI_NL__1PY" + tail, 0, 0, 0, 0) + " " * 279 + "\n"
        software = "SCIA-OL/" + ["2.1", "2.5", "3.00", "5.01", "6.01"][self.rev]
        gap = " " * 40 + "\n"
        mph = (
            f'PRODUCT="SCI_OL__2PY{tail}"\nPROC_STAGE=Y\nREF_DOC="{list(REF_DOC.values())[self.rev]:23}"\n{gap}'
            f'ACQUISITION_STATION="{"PDHS-K":20}"\nPROC_CENTER="D-PAC "\nPROC_TIME="{utc(self.stop)}"\n'
            f'SOFTWARE_VER="{software:14}"\n{gap}SENSING_START="{utc(self.start)}"\n'
            f'SENSING_STOP="{utc(self.stop)}"\n{gap}PHASE=2\nCYCLE=+033\nREL_ORBIT=+00295\n'
            f'ABS_ORBIT={self.number:+06}\nSTATE_VECTOR_TIME="{utc(self.start)}"\nDELTA_UT1=-.503120<s>\n'
            "X_POSITION=-7140123.456<m>\nY_POSITION=+0591234.567<m>\nZ_POSITION=+0000000.001<m>\n"
            "X_VELOCITY=+0143.123456<m/s>\nY_VELOCITY=+1624.123456<m/s>\nZ_VELOCITY=+7377.123456<m/s>\n"
            f'VECTOR_SOURCE="FR"\n{gap}UTC_SBT_TIME="{utc(self.start)}"\nSAT_BINARY_TIME=+3123456789\n'
            f'CLOCK_STEP=+3906249806<ps>\n{"":32}\nLEAP_UTC="{"":27}"\nLEAP_SIGN=+000\nLEAP_ERR=0\n{gap}'
            f"PRODUCT_ERR=0\nTOT_SIZE={offset:+021}<bytes>\nSPH_SIZE={sph_size:+011}<bytes>\n"
            f"NUM_DSD={count:+011}\nDSD_SIZE=+0000000280<bytes>\n"
            f"NUM_DATA_SETS={sum(map(bool, bodies)):+011}\n{gap}"
        )
        assert len(mph) == 1247
        return (mph + sph + descriptors).encode("ascii") + b"".join(bodies)


def make(revision="v6.01", states=60, seed=1, ragged=False, flags_from_top=False):
    return Orbit(list(REF_DOC).index(revision), states, seed, ragged, flags_from_top).to_bytes()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out")
    parser.add_argument("--revision", choices=REF_DOC, default="v6.01")
    parser.add_argument("--states", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ragged", action="store_true")
    parser.add_argument("--flags-from-top", action="store_true")
    args = parser.parse_args()
    with open(args.out, "wb") as out:
        out.write(make(args.revision, args.states, args.seed, args.ragged, args.flags_from_top))
