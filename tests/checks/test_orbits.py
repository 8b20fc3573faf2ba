"""The checker on generated orbits and real ESA files, and against codacheck."""

import gzip
import re
import struct

import pytest

import codetta
from tools.fuzzing import damage
from tools.fuzzing.damage import add_to, data_set, put, record_starts
from tools.generators import make_orbit


@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize("revision", make_orbit.REF_DOC)
def test_sound_orbits_give_no_error(orbit, findings, revision, ragged):
    found = findings(orbit(revision, ragged=ragged))
    if revision != "v3.0":
        assert found == []
        return
    (swapped,) = found
    assert swapped.severity == "warning"
    # Two limb states of four profiles, in the data sets of ozone and of nitrogen dioxide.
    assert "swapped" in swapped.message and "16 places" in swapped.message


@pytest.mark.parametrize("kind", damage.DAMAGES)
def test_one_cause_gives_one_finding_and_all_that_codacheck_finds_is_found(coda, sound, kind, tmp_path):
    for seed in range(2):
        file = tmp_path / "damaged.N1"
        file.write_bytes(damage.damaged(sound, kind, seed))
        with codetta.open(file) as product:
            found = product.check()
        if damage.codacheck_errors(file):
            assert [each.severity for each in found] == ["error"], (seed, found)
        elif kind != "line_garbled":  # which may hit free text
            assert len(found) == 1, (seed, found)


def test_codacheck_passes_the_sound_orbit_and_floods_on_a_shifted_line(coda, sound, findings, tmp_path):
    file = tmp_path / "orbit.N1"
    file.write_bytes(sound)
    assert damage.codacheck_errors(file) == 0
    at = sound.index(b"NUM_SLICES=")
    file.write_bytes(sound[:at] + b"NEW_KEY=+001\n" + sound[at:])
    assert damage.codacheck_errors(file) > 100
    (found,) = findings(file)
    assert (found.path, found.offset) == ("/sph", at)
    assert "'NEW_KEY=+001' after SLICE_POSITION" in found.message


def test_a_moved_or_missing_line_is_named(sound, findings):
    line = b"NUM_SLICES=+001\n"
    without = sound.replace(line, b"")
    (moved,) = findings(without.replace(b"DECONT=", line + b"DECONT="))
    assert moved.path == "/sph/num_slices"
    assert moved.message == "the line NUM_SLICES is out of place, after STOP_LONG"
    (missing,) = findings(without)
    assert (missing.path, missing.offset) == ("/sph/num_slices", sound.index(line))
    assert missing.message.startswith("the line NUM_SLICES is missing. Not checked because of this: /dsd")


def test_damaged_lines_that_are_easily_mistaken(sound, findings):
    clock, spare = b"CLOCK_STEP=+3906249806<ps>\n", b" " * 32 + b"\n"
    first, last = sound.index(spare, sound.index(b"DSR_SIZE=")), damage.headers_end(sound) - 280
    for data, words in [
        (sound.replace(clock + spare, spare + clock), "out of place"),
        (sound[:first] + b"\n" + sound[first:], "a blank line after DSR_SIZE"),
        (sound.replace(b'DS_NAME="STATES'.ljust(37) + b'"\n', b""), "the line DS_NAME is missing"),
        (sound.replace(b"GEOLOCATION_LIMB", b"GEOLOCATION_LIMP"), "'GEOLOCATION_LIMP' of 12360 bytes is not in the"),
        (sound.replace(b'DS_NAME="GEOLOCATION_LIMB'.ljust(37) + b'"', b" " * 38), "expected 'DS_NAME="),
        (sound[: last - len(spare)] + sound[last:], "the line spare is missing"),
    ]:
        (found,) = findings(data)
        assert words in found.message


def test_a_forced_format_is_no_unknown_revision(sound):
    with codetta.open(sound, "envisat/product") as product:
        assert product.check() == []


def test_a_transfer_as_text_is_named(sound, findings):
    (found,) = findings(sound.replace(b"\n", b"\r\n"))
    assert "CR LF" in found.message


def test_a_cut_is_one_finding_and_what_lies_before_it_is_still_checked(sound, findings):
    states, cut = data_set(sound, "STATES"), data_set(sound, "NAD_UV1_NO2").offset + 1000
    time, end = findings(put(sound, states.offset + 23 + 4, b"\1")[:cut])
    assert (time.path, time.offset) == ("/states[1]/dsr_time", states.offset + 23)
    assert (end.path, end.offset) == ("/nad_uv1_no2", cut)
    assert f"cut off: it ends at byte {cut}, but its contents run to byte {len(sound)}" in end.message


def test_a_cut_gzip_stream_is_an_error_even_if_only_its_checksum_is_lost(sound, findings):
    (found,) = findings(gzip.compress(sound, 1)[:-4])
    assert found.severity == "error" and "cut off" in found.message


def test_the_check_goes_on_with_the_next_data_set(sound, findings):
    first, second = (record_starts(sound, data_set(sound, name)) for name in ("NAD_UV0_O3", "LIM_UV1_NO2"))
    data = put(put(sound, first[7] + 12, bytes(4)), second[2] + 35, struct.pack(">f", -1))
    found = findings(data)
    assert [(each.path, each.offset) for each in found] == [
        ("/nad_uv0_o3[7]", first[7]),
        ("/lim_uv1_no2[2]/tangent_height", second[2] + 35),
    ]
    assert "heights_descend" in found[1].message
    assert findings(data, quick=True) == found[:1]


def test_impossible_times_are_counted_across_data_sets_and_their_paths_can_be_read(sound, findings):
    data = sound
    for name, indices in (("STATES", [1]), ("NAD_UV0_O3", [3, 9, 20]), ("LIM_UV3_BRO", [2])):
        for index in indices:
            data = put(data, record_starts(sound, data_set(sound, name))[index] + 8, struct.pack(">I", 10**6))
    (found,) = findings(data)
    assert "(5 places; next at /nad_uv0_o3[3]/dsr_time, /nad_uv0_o3[9]/dsr_time)" in found.message
    with codetta.open(data) as product:
        for path in [found.path, *re.findall(r"/\w+\[\d+\]/\w+", found.message)]:
            assert product[f"{path}/microseconds"] == 10**6


@pytest.mark.parametrize(("excess", "words"), [(4, "4 bytes longer"), (-2, "2 bytes shorter")])
def test_records_of_another_size_are_one_finding_for_all_their_data_sets(altered, resize, findings, excess, words):
    data = altered(lambda orbit: resize(orbit, ("NAD", "LNM"), excess))
    (found,) = findings(data)
    count = sum(each.count for each in damage.data_sets(data) if each.name.startswith(("NAD", "LNM")))
    assert words in found.message and f"({count} places" in found.message


@pytest.mark.parametrize(
    ("name", "key", "change", "path", "words"),
    [
        ("STATES", "DS_OFFSET", 8, "/states", "overlap /geolocation_nadir; /dsd[3] places it there"),
        ("GEOLOCATION_NADIR", "DS_OFFSET", -1, "/geolocation_nadir", "overlap /states"),
        ("STATES", "DS_OFFSET", 10**7, "/states", "but the file ends at byte"),
        ("STATES", "NUM_DSR", 1, "/dsd[3]", "size_of_records"),
        ("STATIC_PARAM", "DS_SIZE", 5000, "/dsd[2]", "size_of_records"),
        ("STATES", "DSR_SIZE", 1, "/dsd[3]", "size_of_records"),
        ("GEOLOCATION_NADIR", "DS_SIZE", -260 * 107, "/dsd[4]", "counts_agree"),
        ("LIM_UV1_NO2", "NUM_DSR", 1, "/lim_uv1_no2", "hold 4 records, but 5 are declared"),
        ("LIM_UV1_NO2", "NUM_DSR", -1, "/lim_uv1_no2", "an array of 3 takes"),
        ("LIM_UV1_NO2", "DS_SIZE", 4, "/lim_uv1_no2", "overlap /lim_uv3_bro"),
    ],
)
def test_descriptors_against_contents(sound, findings, name, key, change, path, words):
    (found,) = findings(add_to(sound, key, change, data_set(sound, name).descriptor))
    assert (found.severity, found.path) == ("error", path)
    assert words in found.message


def test_bytes_lost_in_the_middle_are_one_finding(sound, findings):
    at = record_starts(sound, data_set(sound, "NAD_UV0_O3"))[100]
    (found,) = findings(sound[:at] + sound[at + 512 :])
    assert found.path.startswith("/nad_uv0_o3[100]")
    assert "has lost 512 bytes" in found.message
    late = record_starts(sound, data_set(sound, "LIM_UV1_NO2"))[1]
    also = put(sound, late + 35, struct.pack(">f", -1))
    assert [each.offset for each in findings(also[:at] + also[at + 512 :])] == [found.offset, late + 35 - 512]


def test_an_unknown_revision_says_what_to_do_but_a_damaged_ref_doc_line_is_only_damage(sound, findings):
    (unknown,) = findings(sound.replace(b"2009_3/M", b"2009_3/N"))
    assert unknown.severity == "error"
    assert "unknown revision of sciamachy/ol2" in unknown.message and "--nearest" in unknown.message
    (garbled,) = findings(sound.replace(b"REF_DOC=", b"REF_DOX="))
    assert garbled.path == "/mph/ref_doc"


@pytest.mark.parametrize(
    ("name", "key", "value", "path"),
    [
        ("STATES", "DS_OFFSET", 0, "/dsd[3]"),
        ("STATIC_PARAM", "DS_OFFSET", 19000, "/dsd[2]"),
        ("STATES", "DS_SIZE", 0, "/dsd[3]"),
        ("STATES", "NUM_DSR", 0, "/dsd[3]"),
        ("STATES", "NUM_DSD", 10, "/sph"),
        ("STATES", "NUM_DSD", 0, "/sph"),
    ],
)
def test_a_wrong_descriptor_gives_neither_header_text_nor_an_empty_data_set(sound, findings, name, key, value, path):
    start = 0 if key == "NUM_DSD" else data_set(sound, name).descriptor
    stated = int(re.compile(rf"{key}=(\+\d+)".encode()).search(sound, start)[1])
    data = add_to(sound, key, value - stated, start)
    with codetta.open(data) as product, pytest.raises(codetta.DataError, match="descriptor"):
        product[f"/{name}"]
    assert [each[:2] for each in findings(data)] == [("error", path)]
    if value == 0 and key == "DS_OFFSET":
        with codetta.open(data, "envisat/product") as product, pytest.raises(codetta.DataError, match="headers"):
            product["/data/states"]


@pytest.mark.parametrize(
    ("pattern", "new", "severity", "words"),
    [
        (rb'(?s)(DS_NAME="STATES.*?FILENAME=").{8}', rb"\1NOT USED", "warning", "in_use"),
        (rb"(DSR_SIZE=\+0+)23<", rb"\g<1>00<", "warning", "record_size"),
        (rb'DS_NAME="LIM_IR4_SPARE', rb'DS_NAME="LIM_IR4_SPARx', "warning", "'LIM_IR4_SPARx' of 0 bytes is not in"),
        (rb'(SENSING_STOP=".{7})2005', rb"\g<1>2004", "error", "sensing_order"),
        (rb"(Y_VELOCITY=).{12}", rb"\1         nan", "error", "y_velocity = nan"),
    ],
)
def test_headers_that_can_be_read_but_not_believed(sound, findings, pattern, new, severity, words):
    (found,) = findings(re.sub(pattern, new, sound, count=1))
    assert found.severity == severity and words in found.message


def test_zeros_in_place_of_the_end_are_one_finding(sound, findings):
    kept = sound[: len(sound) // 2].rstrip(b"\0")
    (found,) = findings(kept.ljust(len(sound), b"\0"))
    assert found.offset == len(kept) and f"last {len(sound) - len(kept)} bytes of the file are all" in found.message


def test_a_lost_geolocation_is_suspected_too(sound, findings):
    (found,) = findings(put(sound, data_set(sound, "GEOLOCATION_NADIR").offset, bytes(12)))
    assert "/geolocation_nadir" in found.message


def test_bytes_lost_twice_or_before_a_cut(sound, findings):
    first, second = (record_starts(sound, data_set(sound, name))[9] for name in ("NAD_UV0_O3", "NAD_UV3_BRO"))
    (twice,) = findings(sound[:first] + sound[first + 7 : second] + sound[second + 5 :])
    assert "has lost 12 bytes, some of them near here" in twice.message
    lost, cut = findings(sound[:first] + sound[first + 7 : -20000])
    assert lost.path.startswith("/nad_uv0_o3[9]") and "as if bytes were lost" in lost.message
    assert "cut off" in cut.message


def test_real_files(real, findings):
    files = sorted(real.iterdir())
    assert len(files) >= 5
    for file in files:
        found = findings(file)
        if file.suffix in (".N1", ".E1"):
            assert [(each.path, each.offset) for each in found] == [("/data/mds1", file.stat().st_size)]
            assert "cut off" in found[0].message
        else:
            assert found == []


def test_a_shifted_line_in_a_real_orbit_file(real, findings):
    data = next(real.glob("DOR_VOR*")).read_bytes()
    at = 1625 + 129 * 1000  # its descriptor says that lines of 129 bytes start at 1625
    (found,) = findings(data[: at + 40] + data[at + 41 :] + b"\n")
    assert found.path.startswith("/doris_precise_orbit[1000]/")
    assert "(589 places" in found.message
