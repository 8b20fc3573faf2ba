"""CCSDS packets, NEXRAD Level II and PD0 with seeded random values, for the tests and the benchmark of the gallery."""

import bz2
import struct

import numpy as np


def packets(size: int, apids: list[int]) -> bytes:
    """About `size` bytes of packets in random order. Those of APID 394 have the length that CYGNSS gives them."""
    rng = np.random.default_rng(1)
    lengths = {apid: 70 if apid == 394 else 14 + apid % 7 * 20 for apid in apids}
    counts, found = dict.fromkeys(apids, 0), []
    numbers = rng.uniform(-7e6, 7e6, 4096).astype(">f4").tobytes()
    for apid in rng.choice(apids, int(size / (6 + np.mean(list(lengths.values()))))).tolist():
        counts[apid], start = counts[apid] + 1, 2 + 4 * (len(found) % 4000)
        head = struct.pack(">3H", 0x0800 | apid, 0xC000 | counts[apid] % 2**14, lengths[apid] - 1)
        found.append(head + numbers[start : start + lengths[apid]])
    return b"".join(found)


def volume(radials: int) -> bytes:
    """Each radial takes about 4,400 bytes before it is compressed, with 120 to a block."""
    rng = np.random.default_rng(1)

    def moment(name: bytes, gates: int, dtype: str, divisor: float, zero: float) -> bytes:
        codes = (rng.integers(0, 256, gates) * (rng.random(gates) < 0.4)).astype(dtype)
        return struct.pack(">4s4x3H5xB2f", name, gates, 2125, 250, 8 * codes.itemsize, divisor, zero) + codes.tobytes()

    messages = []
    for i in range(radials):
        parts = [moment(b"DREF", 1832, "u1", 2, 66), moment(b"DPHI", 1192, ">u2", 2.8361, 2)]
        pointers = struct.pack(">2I", 40, 40 + len(parts[0]))
        length, number, sweep = 40 + sum(map(len, parts)), i % 720, 1 + i // 720
        values = (
            1000 * i,
            15904,
            number + 1,
            number / 2,
            0,
            length,
            1,
            int(number > 0) if i else 3,
            sweep,
            1,
            sweep / 2,
            0,
            0,
            2,
        )
        body = struct.pack(">4sI2HfBxH4Bf2BH", b"KTST", *values) + pointers + b"".join(parts)
        messages.append(struct.pack(">12xH2B2HI2H", 8 + length // 2, 8, 31, i, 15904, 1000 * i, 1, 1) + body)
    blocks = [bz2.compress(b"".join(messages[i : i + 120])) for i in range(0, radials, 120)]
    head = struct.pack(">12s2I4s", b"AR2V0006.001", 15904, 0, b"KTST")
    return head + b"".join(struct.pack(">i", len(b) * (-1 if b is blocks[-1] else 1)) + b for b in blocks)


def ensembles(count: int) -> bytes:
    """Each has 1,000 bytes, and 42 cells of four beams."""
    rng, found = np.random.default_rng(1), []
    for i in range(count):
        blocks = [
            struct.pack("<H6x2B49x", 0, 4, 42),
            struct.pack("<2H6B55x", 0x80, i % 2**16, 24, 1, 2, 3, i // 60 % 60, i % 60),
            b"\0\1" + rng.integers(-3000, 3000, 168).astype("<i2").tobytes(),
            *(bytes([0, kind]) + rng.bytes(168) for kind in (2, 3, 4)),
        ]
        offsets = 18 + np.cumsum([0, *map(len, blocks[:-1])])
        body = (struct.pack("<2HxB6H", 0x7F7F, 998, 6, *offsets) + b"".join(blocks)).ljust(998, b"\0")
        found.append(body + struct.pack("<H", sum(body) % 2**16))
    return b"".join(found)
