"""The commands that read one product: info, ls, get, formats and sample."""

import json
import subprocess
import sys

import numpy as np
import pytest

import codetta


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_info_gives_format_time_span_and_counts(run, orbit):
    words = " ".join(run("info", orbit()).stdout.split())
    for part in (
        "format sciamachy/ol2/v6.01",
        "start 2005-01-03T10:55:52.179664",
        "lim_uv0_o3 2",
        "clouds_aerosol 520",
    ):
        assert part in words
    assert "occ_pth" not in words
    assert strict(run("info", orbit(), "--json").stdout)["stop"] == "2005-01-03T11:00:32.179664"


@pytest.mark.parametrize("keep", [20, 1300, 6000, 50_000])
@pytest.mark.parametrize("command", ["info", "ls"])
def test_a_cut_file_is_shown_as_far_as_it_goes(run, orbit, tmp_path, keep, command):
    (tmp_path / "cut").write_bytes(orbit().read_bytes()[:keep])
    result = run(command, tmp_path / "cut")
    assert result.exit_code == 0
    assert ("cut off" if command == "info" else "mph") in result.stdout


def test_ls_shows_types_shapes_units_and_descriptions(run, orbit):
    n = codetta.open(orbit())["/limb[1]/n_main"]
    words = " ".join(run("ls", orbit(), "/limb[1]").stdout.split())
    assert f"tangent_height float32[{n}] km The height" in words
    assert f"avk_nd =float64[1, {n}, {n}]" in words
    assert "tangent_height float32[layer] km" in " ".join(run("ls", orbit(), "/limb").stdout.split())
    assert {row["depth"] for row in strict(run("ls", orbit(), "--json").stdout)} == {0}


def test_get_prints_every_value_so_that_it_reads_back(run, orbit):
    product = codetta.open(orbit(states=8))
    for path in ("/limb[3]/addiag/avk[0]", "/geolocation_limb/sol_zen_angle_toa", "/nad_uv0_o3/temp_ref"):
        printed = np.loadtxt(run("get", orbit(states=8), path).stdout.splitlines(), np.float32)
        np.testing.assert_array_equal(printed, product[path])


def test_get_json_and_raw(run, orbit):
    path = "/states[:2]/duration_scan_state"
    assert strict(run("get", orbit(), path, "--json").stdout) == [65, 65]
    assert run("get", orbit(), path, "--raw").stdout == "1040\n1040\n"
    paths = ["/mph/leap_utc", "/mph/sensing_start", "/clouds_aerosol[0]/cl_top_height_err", "/mph/phase"]
    found = strict(run("get", orbit(), *paths, "--json").stdout)
    assert found == dict(zip(paths, [None, "2005-01-03T10:55:52.179664", None, "2"]))
    assert run("get", orbit(), paths[2]).stdout == "--\n"


@pytest.mark.parametrize("arguments", [["info"], ["get", "/mph"], ["get", "/mph/software_ver"]])
def test_text_from_a_file_cannot_steer_the_terminal(run, orbit, tmp_path, arguments):
    (tmp_path / "odd").write_bytes(orbit().read_bytes().replace(b"SCIA-OL/", b"\x1b[2J\r\x07L/"))
    printed = run(arguments[0], tmp_path / "odd", *arguments[1:], color=True).stdout
    assert r"\x1b[2J\r\x07" in printed
    assert not set(printed) & set("\x1b\r\x07")


def test_exit_status_and_streams(run, orbit, tmp_path):
    for arguments, status, message in [
        (["get", orbit(), "/mph/cycle", "/limb[0]/n_mian"], 1, "Did you mean"),
        (["get", tmp_path / "none", "/"], 1, "No such file"),
        (["get", orbit(), "/", "--format", "sciamachy/ol2/v6.1"], 1, "Did you mean 'sciamachy/ol2/v6.01'"),
        (["get", orbit(), "/limb", "--limit", "result_bytes=1e3"], 1, "result_bytes"),
        (["get", orbit(), "/limb", "--limit", "size=1"], 2, "result_bytes"),
        (["get", orbit()], 2, "PATH"),
        (["inof"], 2, "Did you mean 'info'"),
    ]:
        result = run(*arguments)
        assert (result.exit_code, result.stdout) == (status, "")
        assert message in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "{}",
        "--{}",
        "-{}",
        "info a {}",
        "info a --{}",
        "info a --json={} b",
        "ls a --depth {}",
        "compare a b --rtol {}",
        "sample {}",
        "export a / -o {}",
        "grid a --path p --field f -o g.nc --period {}",
        "grid a --path p --field f -o g.nc --bbox {}",
    ],
)
def test_an_argument_cannot_steer_the_terminal(run, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / (name := "\x1b]0;title\x07\x9b2J\r\nforged")).mkdir()
    result = run(*(word.format(name) for word in arguments.split()), color=True)
    assert result.exit_code == 2
    assert result.stderr.replace("\n", "").isprintable()
    assert "\nforged" not in result.stderr


@pytest.mark.parametrize(
    "arguments", ["sample a.nc", "doc sciamachy/ol2/v6.01 -o a.pdf", "collect a --path / -o a.csv"]
)
def test_an_output_is_not_named_as_another_format(run, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments.split())
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "would hold" in result.stderr


def test_no_arguments_give_the_help(run):
    assert "\nCommands:\n" in run().stderr


def test_a_closed_pipe_is_no_error(orbit):
    command = [sys.executable, "-m", "codetta", "get", orbit(), "/nad_uv0_o3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_formats_version_and_sample(run, tmp_path):
    assert run("formats").stdout.count("sciamachy/ol2/") == 5
    assert run("--version").stdout == f"codetta {codetta.__version__}\n"
    assert "synthetic" in run("sample", tmp_path / "s.N1").stderr
    assert codetta.open(tmp_path / "s.N1").format == "sciamachy/ol2/v6.01"
