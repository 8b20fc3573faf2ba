"""Every row once, and no file lost in silence, while the inputs change."""

import re
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import codetta
from codetta import PathError, bulk
from tools.generators import make_bremen

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def collect(inputs="in", output="out"):
    return bulk.collect(inputs, "/spots", "gas,level", output=output, definitions="defs")


def gases():
    return sorted(pd.read_parquet("out")["gas"])


def pack(*names):
    with tarfile.open("all.tar", "w") as tar:
        for name in names:
            tar.add(name)


def test_a_member_that_left_its_archive_loses_its_rows(spots):
    spots("a", [1.0]), spots("b", [2.0]), spots("c", [3.0] * 400)
    pack("a", "b")
    collect("all.tar")
    pack("a", "c")
    assert collect("all.tar").changed == 2
    assert gases() == [1] + [3] * 400


def test_a_cut_archive_says_so_and_keeps_its_rows(spots):
    spots("a", [1.0]), spots("b", [2.0])
    pack("a", "b")
    collect("all.tar")
    with tarfile.open("all.tar") as tar:
        end = tar.getmember("b").offset
    Path("all.tar").write_bytes(Path("all.tar").read_bytes()[:end])
    with pytest.warns(UserWarning, match="cut off|are gone"):
        report = collect("all.tar")
    assert report.failed == {"all.tar": "files of this archive may be lost: its end is cut off"}
    assert gases() == [1, 2]


def test_renamed_inputs_do_not_double_even_if_the_schema_widens(spots):
    spots("in/b", [1.0]), spots("in/c", [1.0]), spots("in/d", [2.0])
    collect()
    Path("in/b").rename("in/b2"), Path("in/c").rename("in/c2")
    spots("in/b3", [3.0], revision=2)
    with pytest.warns(UserWarning, match="2 earlier input.* count as renamed"):
        collect()
    assert gases() == [1, 1, 2, 3]


def test_the_warning_says_how_to_drop_the_rows_of_a_file_that_is_gone(spots):
    spots("in/a", [1.0]), spots("in/b", [2.0])
    collect()
    Path("in/b").unlink()
    with pytest.warns(UserWarning, match="are gone, such as .*b. To drop") as caught:
        collect()
    Path(re.search(r"delete (\S+);", str(caught[0].message))[1]).unlink()
    assert (collect().resumed, gases()) == (1, [1])


def test_skipped_files_are_named_and_an_empty_result_warns(spots, run):
    spots("in/a", []), spots("in/b", [])
    with pytest.warns(UserWarning, match="holds no Parquet file"):
        report = collect()
    assert (report.skipped, [Path(path).name for path in report.skips]) == (2, ["a", "b"])
    with pytest.warns(UserWarning, match="holds no map"):
        codetta.grid("in", "/spots", "gas", output="out.nc", definitions="defs")
    spots("in/c")
    result = run("collect", "in", "--path", "/spots", "-o", "other", "-D", "defs")
    assert f"Skipped {Path('in/a')} and 1 more: /spots has no records (acme/spots/v1)" in result.stderr


def test_a_collected_folder_is_no_input(spots):
    spots("in/a")
    collect(output="in/rows")
    assert bulk.find("in", definitions="defs") == [str(Path("in/a"))]


def test_a_bare_number_is_no_condition(spots):
    with pytest.raises(PathError, match="not true or false"):
        bulk.find(spots("a"), "orbit", definitions="defs")


def test_a_box_may_be_text(spots):
    spots("a", [{"x": 5}, {"x": 15}])
    assert codetta.grid("a", "/spots", "gas", output="out.nc", bbox="0,0,10,10", definitions="defs").rows == 1


def test_a_wasaux2_file_does_not_count_its_pixels_again(here):
    Path("was").mkdir()
    month = make_bremen.pixels("ch4-co2-l2b")
    month.write(here / "was/month.was")
    make_bremen.pixels("wasaux2").write(here / "was/month.wasaux2")
    assert codetta.grid("was", "/pixels", "xch4", output="out.nc").rows == len(month.values["lat_c"])
    Path("was/month.wasaux2").rename("was/alone.wasaux2")
    report = bulk.collect("was", "/pixels", output="out")  # their units agree
    assert (report.read, report.failed) == (2, {})
