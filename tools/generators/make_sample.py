"""Write the synthetic orbit that `codetta sample` hands out: formats/sciamachy/ol2/sample.N1.gz.

To stay under 1 MB, only limb ozone, nadir ozone and methane run along the whole orbit; the other windows have a few
records each. Clouds come in patches and most fits converge, so that the quality filters keep something to show.
"""

import gzip
import math
from pathlib import Path

from tools.generators.make_orbit import REF_DOC, Orbit, f32, u16

SAMPLE = Path(__file__).resolve().parents[2] / "formats/sciamachy/ol2/sample.N1.gz"
ALONG_THE_ORBIT = {"LIM_UV0_O3", "LIM_CLOUDS", "NAD_UV0_O3", "NAD_IR1_CH4"}
RECORDS_KEPT = {"LIM": 8, "NAD": 30, "LNM": 30}
CLOUD_FRACTION_AT = 23  # bytes into a record of CLOUDS_AEROSOL
NO_WEIGHTING, AMF_SUN_TOO_LOW = 0b100, 0b1000
DIAG_AT, PSC_FLAG_AT, NLC_FLAG_AT = 19, 40, 50  # bytes into a record of LIM_CLOUDS
LABELS = {  # each as long as the text it replaces
    b'"PDHS-K   ': b'"SYNTHETIC',
    b'"D-PAC "': b'"SYNTH "',
    b"SCI_OL__2P SPECIFIC HEADER  ": b"SYNTHETIC, NOT MEASURED DATA",
}


class Sample(Orbit):
    pixels = 80

    def flags(self, bits):
        converged_in_daylight = 0b11 if bits == 12 and self.rng.random() < 0.9 else 0
        word = int(self.rng.integers(2**bits)) | converged_in_daylight
        # The words of 5 and 4 bits are those of a DOAS column and its air mass factor. No pixel has too low a sun.
        return u16({5: NO_WEIGHTING, 4: word & ~AMF_SUN_TOO_LOW}.get(bits, word))


def make():
    orbit = Sample(list(REF_DOC).index("v6.01"), states=20, seed=1, ragged=False, flags_from_top=False)
    for name, records in orbit.sets.items():
        if name[:3] in RECORDS_KEPT and name not in ALONG_THE_ORBIT:
            del records[RECORDS_KEPT[name[:3]] :]
    clouds = orbit.sets["CLOUDS_AEROSOL"]
    for i, record in enumerate(clouds):
        fraction = round(math.sin(i / 9) ** 6, 3)
        clouds[i] = record[:CLOUD_FRACTION_AT] + f32([fraction]) + record[CLOUD_FRACTION_AT + 4 :]
    for i, record in enumerate(map(bytearray, orbit.sets["LIM_CLOUDS"])):
        record[DIAG_AT] = 0b1111  # each of the four searches succeeded
        record[PSC_FLAG_AT] %= 2
        record[NLC_FLAG_AT] %= 2
        orbit.sets["LIM_CLOUDS"][i] = bytes(record)
    data = orbit.to_bytes()
    for text, label in LABELS.items():
        data = data.replace(text, label, 1)
    return data


if __name__ == "__main__":
    SAMPLE.write_bytes(gzip.compress(make(), mtime=0))
