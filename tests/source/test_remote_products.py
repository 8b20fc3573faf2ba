"""Every way of naming a product takes a URL or "-", gives what the file on disk gives, and shows no credential."""

import gzip
import io
import os
import pickle
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import codetta

AVK = "/limb[1]/addiag/avk"
SPOTS = """
language: 1
format: acme/spots
detect: peek(0, 4) == "SPOT"
fields:
  magic: text(4)
  spots: spot[...]
  notes: {type: "uint8[...]", file: .note}
types:
  spot:
    fields:
      latitude: {type: int8, standard_name: latitude}
      longitude: {value: 0.0, standard_name: longitude}
      time: {value: 'since(0, 0, 0, "2005-01-01")', standard_name: time}
      gas: {type: uint8, unit: ppb}
      note: {value: "notes[index()]"}
"""
OPTIONS = {"definitions": "spots.yaml", "progress": False}


@pytest.fixture
def signed(web, tmp_path, monkeypatch):
    """`signed(path)` is a URL with a password and a signature. The server asks for both, or for the header X-Key."""

    def guard(request, answer):
        known = request.headers["Authorization"] == "Basic YW5uYTpodXNo" and "Signature=hush" in request.path
        if not known and request.headers["X-Key"] != "hush":
            answer.status = 403

    web.meddle = guard
    monkeypatch.chdir(tmp_path)
    Path("spots.yaml").write_text(SPOTS)
    return lambda path, run=0: web.url.replace("//", "//anna:hush@") + f"/{path}?Signature=hush{run}"


def spots(*gases):
    return b"SPOT" + b"".join(bytes([10, gas]) for gas in gases)


def tgz(**files):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(f"{name}.dat")
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return out.getvalue()


def written():
    return b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file() and "www" not in path.parts)


def test_one_kernel_of_an_orbit_costs_little(web, put, orbit):
    put("o.N1", data := orbit().read_bytes())
    with codetta.open(data) as local, codetta.open(f"{web.url}/o.N1") as remote:
        np.testing.assert_array_equal(remote[AVK], local[AVK])
        requests, size = web.take()
        assert (requests <= 6, size < len(data) / 10) == (True, True)
        np.testing.assert_array_equal(remote["/nad_uv0_o3/vcd"], local["/nad_uv0_o3/vcd"])
        requests, size = web.take()
        assert (requests <= 15, size < len(data) / 5) == (True, True)
        assert (remote.check(), web.take()[0] <= 30) == ([], True)


def test_a_failure_to_fetch_is_no_finding(web, put, orbit):
    put("o.N1", orbit().read_bytes())
    with codetta.open(f"{web.url}/o.N1") as product:
        web.meddle = lambda _, answer: setattr(answer, "status", 503)
        with pytest.raises(OSError, match="503"):
            product.check()
        web.meddle = lambda *_: None
        assert product.check() == []


def test_commands(signed, put, web, orbit, run):
    put("o.N1", orbit().read_bytes())
    url, shown = signed("o.N1"), f"{web.url}/o.N1"
    results = [
        run("info", url),
        run("check", "--quick", "--json", url),
        run("compare", url, orbit(), "--path", "/mph"),
        run("find", signed("*.N1"), "--no-progress"),
        run("get", url, "/no"),
        run("ls", signed("o.N1/no")),
        run("info", "a", url),
    ]
    assert [result.exit_code for result in results] == [0, 0, 0, 0, 1, 1, 2]
    assert [each.output for each in results if shown not in each.output or "hush" in each.output] == []
    refused = run("info", orbit(), "-D", url)
    assert (refused.exit_code, "cannot be a URL" in refused.output, "hush" in refused.output) == (1, True, False)
    assert run("get", url, "/limb[0]/vmr").output == run("get", orbit(), "/limb[0]/vmr").output
    assert run("export", url, "/mph", "-o", "out.nc").exit_code == 0
    assert (xr.load_dataset("out.nc").attrs["source"], b"hush" in written()) == ("o.N1", False)
    assert "an output cannot be a URL" in run("collect", url, "--path", "/limb", "-o", url).output


def test_a_codadef_is_fetched(signed, put, web, run):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as files:
        files.writestr("other.xml", "")
    put("a.codadef", archive.getvalue())
    assert (
        f"{web.url}/a.codadef: the archive lacks index.xml"
        in run("import-codadef", signed("a.codadef"), "-o", "d").output
    )


def test_the_xarray_engine(signed, put, web):
    put("a.dat", spots(1, 2)), put("a.note", b"\7\10")
    options = {"engine": "codetta", "definitions": "spots.yaml"}
    tree = xr.open_datatree(signed("a.dat"), **options)
    keyed = xr.open_dataset(
        f"{web.url}/a.dat", group="spots", storage_options={"headers": {"X-Key": "hush"}}, **options
    )
    for dataset in (tree["spots"].to_dataset(), keyed):
        assert pickle.loads(pickle.dumps(dataset)).note.values.tolist() == [7, 8]
    assert {each.encoding["source"] for each in (tree, tree["spots"], keyed)} == {f"{web.url}/a.dat"}


def test_collect_resumes(signed, put, web):
    def collect(pattern, run, **options):
        report = codetta.collect(signed(pattern, run), "/spots", "gas", output="out", **OPTIONS | options)
        rows = pd.read_parquet("out").sort_values("gas")
        names = rows.source.str.removeprefix(f"{web.url}/d/")
        return (report.read, report.resumed, report.changed), dict(zip(rows.gas, names))

    put("d/a.dat", spots(1)), put("d/a.note", b"\1"), put("d/b.dat", spots(2))
    put("d/t.tgz", tgz(c=spots(3), d=spots(4)))
    everything = {1: "a.dat", 2: "b.dat", 3: "t.tgz/c.dat", 4: "t.tgz/d.dat"}
    assert collect("d/", 1, workers=1) == ((4, 0, 0), everything)
    assert collect("d", 2) == ((0, 4, 0), everything)
    put("d/a.note", b"\2", time=2 * 10**9), put("d/t.tgz", tgz(c=spots(5)), time=2 * 10**9)
    os.rename("www/d/b.dat", "www/d/b.bin")
    assert collect("d/", 3) == ((3, 0, 3), {1: "a.dat", 2: "b.bin", 5: "t.tgz/c.dat"})
    put("d/copy.dat", spots(2))
    with pytest.warns(UserWarning, match="3 earlier input.s. not given now"):
        collect("d/copy.dat", 4, storage_options={"headers": {"X-Key": "hush"}})
    assert (sorted(pd.read_parquet("out").gas), b"hush" in written()) == ([1, 2, 2, 5], False)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("packed", [False, True])
def test_a_new_token_leaves_every_row_once(signed, put, packed):
    put("d/a.dat", spots(1)), put("d/b.dat", spots(1)), put("d/t.tgz", tgz(c=spots(2)))
    for token in ("old", "new"):  # the server does not mind it, so the old URLs can still be reached
        options = {"packed": packed, "storage_options": {"headers": {"X-Key": "hush"}}, **OPTIONS}
        codetta.collect(f"{signed('d/')}&token={token}", "/spots", "gas", output="out", **options)
        assert sorted(pd.read_parquet("out").gas) == [1, 1, 2]


def test_one_file_that_fails_is_named_and_the_others_go_on(signed, put, web):
    put("a.dat", spots(1)), put("b.dat", spots(2))
    web.meddle = lambda request, answer: "a.dat" in request.path and setattr(answer, "status", None)
    with pytest.warns(UserWarning, match=f"{web.url}/a.dat: it could not be fetched in 4 attempts"):
        found = codetta.find(signed("*.dat"), "spots[0].gas > 0", **OPTIONS)
    assert (found, list(found.report.failed)) == ([f"{web.url}/b.dat"], [f"{web.url}/a.dat"])
    assert "hush" not in repr([found, found.report, codetta.open(found[0], definitions="spots.yaml")])


def test_grid_collocate_bias_and_plot(signed, put, web):
    put("a.dat", spots(110)), put("b.dat", spots(100))
    codetta.grid(signed("*.dat"), "/spots", "gas", output="map.nc", step=30, **OPTIONS)
    assert float(xr.load_dataset("map.nc")["mean"].max()) == 105
    codetta.collocate(signed("a.dat"), "/spots", with_=signed("b.dat"), km=1, output="pairs.csv", **OPTIONS)
    for name in ("pairs.csv", "pairs.csv.json", "map.nc"):
        put(name, Path(name).read_bytes())
    key = {"headers": {"X-Key": "hush"}}
    codetta.bias(signed("pairs.csv"), "gas", output="bias.nc", storage_options=key, **OPTIONS)
    assert (float(xr.load_dataset("bias.nc")["median"].max()), b"hush" in written()) == (pytest.approx(10), False)
    assert codetta.plot(signed("map.nc")).has_data()


def test_a_definition_cannot_name_a_url(signed, put, web):
    put("a.dat", spots(1))
    Path("spots.yaml").write_text(SPOTS.replace(".note", f"'{web.url}/a.dat'"))
    with pytest.raises(codetta.DefinitionError):
        codetta.open(spots(1), "acme/spots", "spots.yaml")["/notes"]
    assert web.take() == (0, 0)


def test_standard_input(signed, run):
    Path("-").write_bytes(spots(9))
    mine = "-D", "spots.yaml"
    assert run("get", "-", "/spots[0]/gas", *mine, input=gzip.compress(spots(5))).output == "5\n"
    assert run("get", "./-", "/spots[0]/gas", *mine).output == "9\n"
    assert codetta.open(Path("-"), definitions="spots.yaml")["/spots[0]/gas"] == 9
    assert codetta.find(Path("-"), **OPTIONS) == ["./-"]
    day = tgz(a=spots(1), b=spots(2))
    assert run("collect", "-", "--path", "/spots", "--fields", "gas", "-o", "out", *mine, input=day).exit_code == 0
    assert sorted(pd.read_parquet("out").values.tolist()) == [[1, "-/a.dat"], [2, "-/b.dat"]]
    assert "- matches no known format. It is empty" in run("info", "-", input=b"").output


@pytest.mark.parametrize("url", ["http://anna:hush@{}/a.dat", "http://anna:hu/sh@{}/a.dat?Signature=hush"])
def test_a_url_in_a_path_is_not_fetched_and_loses_its_credentials(signed, web, url):
    host = web.url.removeprefix("http://")
    path, said = Path(url.format(host)), "a Path cannot hold a URL; give the URL as text"
    with pytest.raises(FileNotFoundError) as caught:
        codetta.open(path)
    assert (caught.value.strerror, caught.value.filename) == (said, f"http:/{host}/a.dat")
    with pytest.warns(UserWarning, match=f"^http:/{host}/a.dat: {said}$"):
        assert codetta.find(path, **OPTIONS).report.failed == {f"http:/{host}/a.dat": said}
    for opening in (codetta.plot, lambda path: xr.open_dataset(path, engine="codetta")):
        with pytest.raises(FileNotFoundError) as caught:
            opening(path)
        assert "anna" not in str(caught.value)
    assert web.take() == (0, 0)
    path.parent.mkdir(parents=True), path.write_bytes(spots(3))
    assert codetta.open(path, definitions="spots.yaml")["/spots[0]/gas"] == 3


def test_a_path_that_was_a_url_is_no_output_or_definition(signed):
    Path("a.dat").write_bytes(spots(1))
    url = Path("https://anna:hush@127.0.0.1:1/out")
    for options in ({"output": url}, {"output": "out", "definitions": url}):
        with pytest.raises(codetta.CodettaError, match="cannot be a URL") as caught:
            codetta.collect("a.dat", "/spots", **OPTIONS | options)
        assert "hush" not in str(caught.value)


def test_check_fetches_the_rest_of_a_file_at_once(web, put, orbit):
    put("a.N1", orbit().read_bytes())
    assert codetta.open(f"{web.url}/a.N1").check() == []
    assert web.take()[0] <= 3


def test_a_definition_at_a_url_is_refused_without_its_password():
    with pytest.raises(codetta.DefinitionError, match="cannot be a URL") as caught:
        codetta.open(b"", definitions=["https://anna:hush@127.0.0.1:1/a.yaml"])
    assert "hush" not in str(caught.value)
