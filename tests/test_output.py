import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from codetta.output import ExtensionError, check_extension, whole_file, whole_folder


def test_only_extensions_of_other_formats_are_refused():
    for name in ("map.nc", "map.NC4", "map", "map.2005", "a.tif/map", "/dev/stdout"):
        check_extension(name, "netCDF")
    for name in ("map.tif", "map.TIFF", "map.nc.gz", "map.zarr/", "map.parquet", "map.txt"):
        with pytest.raises(ExtensionError, match="would hold netCDF.*end it in .nc"):
            check_extension(name, "netCDF")


def test_the_file_appears_at_the_end_with_usual_permissions(tmp_path):
    target, usual = tmp_path / "out.nc", tmp_path / "usual"
    with whole_file(target) as temporary:
        temporary.write_text("new")
        assert (temporary.parent, temporary.suffix, target.exists()) == (tmp_path, ".nc", False)
    assert os.listdir(tmp_path) == ["out.nc"]
    usual.touch()
    assert (target.read_text(), target.stat().st_mode) == ("new", usual.stat().st_mode)


def test_a_failure_keeps_the_old_file(tmp_path):
    target = tmp_path / "out"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), target.read_text()) == (["out"], "old")


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "out", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with whole_file(link) as temporary:
        temporary.write_text("new")
    assert (link.is_symlink(), target.read_text(), stat.S_IMODE(target.stat().st_mode)) == (True, "new", 0o600)


def test_a_pipe_is_written_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_text)
        with whole_file(pipe) as temporary:
            temporary.write_text("new")
    assert (received.result(), pipe.is_fifo(), temporary.exists()) == ("new", True, False)


@pytest.mark.parametrize(("name", "error"), [("no/out", FileNotFoundError), (".", IsADirectoryError)])
def test_errors_name_the_target(tmp_path, name, error):
    with pytest.raises(error) as raised, whole_file(tmp_path / name):
        pass
    assert raised.value.filename == str(tmp_path / name)


def test_an_error_about_an_input_keeps_its_name(tmp_path):
    with pytest.raises(FileNotFoundError) as raised, whole_file(tmp_path / "out"):
        (tmp_path / "input").read_bytes()
    assert raised.value.filename == str(tmp_path / "input")


@pytest.mark.parametrize(("replace", "expected"), [(True, ["new"]), (False, ["old"])])
def test_a_folder_is_replaced_or_kept_as_a_whole(tmp_path, replace, expected):
    target = tmp_path / "out"
    for name in ("old", "new"):
        with whole_folder(target, replace) as folder:
            folder.mkdir(), (folder / name).touch()
    with pytest.raises(KeyboardInterrupt), whole_folder(target, replace) as folder:
        folder.mkdir(), (folder / "half").touch()
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), os.listdir(target)) == (["out"], expected)
