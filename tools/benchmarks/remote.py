"""Count the requests and bytes that reading from a web server takes, and time it with a delay on every request.

    python -m tools.benchmarks.remote [--states 60] [--delay 0.05] [--rate 12.5]

The server runs on loopback, in this process. It waits `--delay` seconds before each answer, and all its answers share
a line of `--rate` MB/s. Times are wall-clock times, since waiting is what is measured. The other side downloads the
file in one request, and reads the same from its bytes.
"""

import argparse
import os
import tarfile
import tempfile
import threading
import time
import urllib.request
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import codetta
from tools.benchmarks.servers import Answer, WebServer, web_server
from tools.generators import make_orbit

MEMBERS = 4
AVK = "/limb[3]/addiag/avk"
Work = Callable[[codetta.Product], Any]


def reading(path: str) -> Work:
    return lambda product: product[path]


CASES: list[tuple[str, str, Work]] = [  # what is done, and in which file
    ("`/mph/product`", "orbit.N1", reading("/mph/product")),
    (f"`{AVK}`", "orbit.N1", reading(AVK)),
    ("`/limb/addiag/avk`", "orbit.N1", reading("/limb/addiag/avk")),
    ("`/nad_uv0_o3/vcd`", "orbit.N1", reading("/nad_uv0_o3/vcd")),
    ("`check()`", "orbit.N1", lambda product: len(product.check())),
    (f"`{AVK}` in a tar of {MEMBERS} orbits", "day.tar/2.N1", reading(AVK)),
    (f"`{AVK}` in a zip of {MEMBERS} orbits", "day.zip/2.N1", reading(AVK)),
    (f"`{AVK}`, no `ETag` or `Last-Modified`", "unmarked.N1", reading(AVK)),
]


def write(folder: Path, states: int) -> None:
    data = make_orbit.make(states=states)
    for name in ("orbit.N1", "unmarked.N1"):
        (folder / name).write_bytes(data)
    with tarfile.open(folder / "day.tar", "w") as tar, zipfile.ZipFile(folder / "day.zip", "w") as zipped:
        for number in range(MEMBERS):
            tar.add(folder / "orbit.N1", f"{number}.N1")
            zipped.writestr(f"{number}.N1", data)
    for path in folder.iterdir():
        os.utime(path, (10**9, 10**9))


def slowed(rate: float) -> Callable[[Any, Answer], None]:
    line = threading.Lock()

    def meddle(request: Any, answer: Answer) -> None:
        if "unmarked" in request.path:
            del answer.headers["ETag"], answer.headers["Last-Modified"]
        with line:
            time.sleep(len(answer.body) / rate / 1e6)

    return meddle


def in_ranges(server: WebServer, name: str, work: Work) -> Any:
    with codetta.open(f"{server.url}/{name}") as product:
        return work(product)


def downloaded(server: WebServer, name: str, work: Work) -> Any:
    file, slash, member = name.partition("/")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with tempfile.TemporaryDirectory() as folder, opener.open(f"{server.url}/{file}") as reply:
        Path(folder, file).write_bytes(reply.read())
        with codetta.open(f"{folder}/{file}{slash}{member}") as product:
            return work(product)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--states", type=int, default=60, help="the size of the orbit; at least 8")
    parser.add_argument("--delay", type=float, default=0.05)
    parser.add_argument("--rate", type=float, default=12.5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, web_server(Path(folder)) as server:
        write(Path(folder), options.states)
        in_ranges(server, "orbit.N1", codetta.Product.check)  # imports, and the type tree
        server.delay, server.meddle, _ = options.delay, slowed(options.rate), server.take()
        print("| Open, and read | Requests | Bytes | Of the file | Time | Download first | Times faster |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for label, name, work in CASES:
            sides = []
            for way in (in_ranges, downloaded):
                start = time.perf_counter()
                sides.append((way(server, name, work), time.perf_counter() - start, *server.take()))
            (ours, seconds, requests, size), (theirs, plain, _, whole) = sides
            np.testing.assert_array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs))
            np.testing.assert_array_equal(ours, theirs)
            cells = requests, f"{size / 1e3:,.0f} kB", f"{size / whole:.2%}", f"{seconds:.2f} s", f"{plain:.2f} s"
            print(f"| {label} | {' | '.join(map(str, cells))} | {plain / seconds:.1f} |")


if __name__ == "__main__":
    main()
