"""Data sets whose bytes are not where their descriptor says. The damage is done with `re` and `struct`."""

import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from tools.fuzzing import damage
from tools.generators import make_orbit

SOUND = make_orbit.make("v6.01", 2, 1, True)
PIXELS = damage.data_set(SOUND, "GEOLOCATION_NADIR")
ANGLES = "/geolocation_nadir/sol_zen_angle_toa"


def quietly(data, path):
    with warnings.catch_warnings(action="error"), codetta.open(data) as product:
        return product[path].tolist()


def changed(at, count):
    return SOUND[:at] + (SOUND[at - count :] if count < 0 else SOUND[at : at + count] + SOUND[at:])


@given(st.integers(0, PIXELS.size - 1), st.integers(-300, 300).filter(bool))
def test_bytes_lost_or_repeated_in_the_middle_give_a_warning(place, count):
    with pytest.warns(UserWarning, match="/geolocation_nadir.*lost or gained"):
        codetta.open(changed(PIXELS.offset + place, count))[ANGLES]


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("name", ["STATES", "GEOLOCATION_NADIR", "NAD_UV8_H2O"])
def test_a_whole_record_lost_or_repeated_gives_a_warning(name, sign):
    first, second = damage.record_starts(SOUND, damage.data_set(SOUND, name))[:2]
    with pytest.warns(UserWarning, match="lost or gained"):
        codetta.open(changed(first, sign * (second - first)))[f"/{name}[0]/dsr_time"]


@pytest.mark.parametrize("data", [SOUND[: PIXELS.offset + PIXELS.size], SOUND[:-1], SOUND + bytes(512)], ids=len)
def test_a_cut_or_padding_after_a_data_set_gives_no_warning(data):
    assert quietly(data, ANGLES) == quietly(SOUND, ANGLES)


def test_a_cut_inside_a_data_set_gives_no_warning_before_it():
    first = "/geolocation_nadir[0]/sol_zen_angle_toa"
    assert quietly(SOUND[: PIXELS.offset + PIXELS.record_size], first) == quietly(SOUND, first)


@given(st.integers(-20, 5000).filter(bool))
def test_an_offset_into_another_data_set_gives_a_warning(change):
    data = damage.add_to(SOUND, "DS_OFFSET", change, PIXELS.descriptor)
    with pytest.warns(UserWarning, match="/geolocation_nadir.*over another data set"):
        codetta.open(data)[ANGLES]
    assert quietly(data, "/summary_quality/attach_flag") == quietly(SOUND, "/summary_quality/attach_flag")


def test_room_between_data_sets_gives_no_warning():
    data = damage.add_to(SOUND[: PIXELS.offset] + bytes(8) + SOUND[PIXELS.offset :], "TOT_SIZE", 8)
    for later in (each for each in damage.data_sets(SOUND) if each.offset >= PIXELS.offset):
        data = damage.add_to(data, "DS_OFFSET", 8, later.descriptor)
    assert quietly(data, ANGLES) == quietly(SOUND, ANGLES)


def test_find_fails_such_a_file_by_name_and_goes_on(tmp_path, run):
    (tmp_path / "a.N1").write_bytes(SOUND[: PIXELS.offset] + SOUND[PIXELS.offset + 4 :])
    (tmp_path / "b.N1").write_bytes(SOUND)
    result = run("find", tmp_path, "--where", "any(geolocation_nadir.sat_geod_ht != 0)")
    assert (result.exit_code, result.stdout) == (1, f"{tmp_path / 'b.N1'}\n")
    assert "a.N1: /geolocation_nadir" in result.stderr
