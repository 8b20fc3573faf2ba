"""Orbits of a made-up processor version, which has more than v6.01 or means something else by the same bytes.

    python -m tools.generators.make_delivery FOLDER [--files 50]

That writes FOLDER/old with orbits of v6.01, and FOLDER/new with the same orbits of a version that has a new field in
the limb record, a new entry in ADDDIAG, a new data set, a column in another unit, and two fields swapped.
"""

import argparse
import struct
from pathlib import Path

import numpy as np

from tools.generators.edit_orbit import Orbit
from tools.generators.make_orbit import REF_DOC, f32, u16


def limb_fields(record):
    """The bytes of each field of a limb record and of each entry of its ADDDIAG, by the limb note's tables."""
    parts, at = {}, 0

    def take(**sizes):
        nonlocal at
        for name, size in sizes.items():
            parts[name], at = record[at : at + size], at + size
        return int.from_bytes(parts[name], "big")

    take(dsr_time=12, dsr_length=4, quality_flag=1, integr_time=2, method=1, ref_height=4, ref_pressure=4)
    take(ref_pressure_source=1)
    n, levels, n1, _, _, n4 = (take(**{name: 1}) for name in ("n_main", "n_meas", "n1", "n2", "n3", "n4"))
    take(tangent_height=4 * n, tangent_pressure=4 * n, tangent_temp=4 * n, main_species=16 * n * n1)
    s = take(scaled_profiles=16 * n * n4, measurement_grid=33 * levels, n_state_vec=2)
    pairs = take(state_vector=12 * s, m_f=2)
    iterations = take(correlation_matrix=4 * pairs, rms_fit=4, chi_2_fit=4, goodness_fit=4, n_i=2)
    take(n_used_wl=2, n_rejected_wl=2, criteria_flag=1, n_res=2, residuals=4 * iterations * s, n_ad=2)
    take(dof=4, information_content=4, avk_diagonal=4 * s, number_density=4 * n1 * n, number_density_apriori=4 * n1 * n)
    take(to_vmr=4 * n, to_number_density=4 * n, avk=4 * n1 * n * n)
    return parts


def edit_limb(orbit, edit):
    """`edit(parts, counts)` changes the parts of each limb record. Its length and that of ADDDIAG follow."""
    for name, records in orbit.sets.items():
        for i, record in enumerate(records if name.startswith(("LIM_UV", "OCC_")) else ()):
            parts = limb_fields(record)
            edit(parts, {key: int.from_bytes(value, "big") for key, value in parts.items() if len(value) < 3})
            names = list(parts)
            parts["n_ad"] = u16(sum(len(parts[key]) for key in names[names.index("n_ad") + 1 :]) // 4)
            parts["dsr_length"] = struct.pack(">I", sum(map(len, parts.values())))
            records[i] = b"".join(parts.values())
    return orbit


def renamed(data, issue="PO-RS-MDA-GS-2009_3/N"):
    """An orbit that names another specification."""
    for known in REF_DOC.values():
        data = data.replace(f'REF_DOC="{known:23}"'.encode(), f'REF_DOC="{issue:23}"'.encode())
    return data


def next_version(orbit):
    def edit(parts, counts):
        parts["n_res"] += f32([0.25])
        parts["to_number_density"] += f32(np.linspace(3, 4, counts["n_main"]))
        parts["tangent_pressure"], parts["tangent_temp"] = parts["tangent_temp"], parts["tangent_pressure"]

    for i, record in enumerate(orbit.sets["NAD_UV0_O3"]):
        if struct.unpack_from(">H", record, 19)[0]:  # errors in per cent
            orbit.put("NAD_UV0_O3", i, vcd_err=[100 * struct.unpack_from(">f", record, 25)[0]])
    orbit.sets["NAD_UV10_IO"] = [orbit.nadir("NAD_UV10_IO", pixel) for pixel in range(5)]
    return renamed(edit_limb(orbit, edit).to_bytes())


def write(folder, files=50):
    for seed in range(1, files + 1):
        orbit = Orbit(seed=seed, pixels=20)
        for version, data in (("old", orbit.to_bytes()), ("new", next_version(orbit))):
            (Path(folder) / version).mkdir(parents=True, exist_ok=True)
            (Path(folder) / version / f"{orbit.number}.N1").write_bytes(data)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--files", type=int, default=50)
    args = parser.parse_args()
    write(args.folder, args.files)
