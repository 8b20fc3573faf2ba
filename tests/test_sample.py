import gzip

import pytest

import codetta
from tools.generators import make_sample


@pytest.fixture(scope="module")
def sample():
    return gzip.decompress(make_sample.SAMPLE.read_bytes())


def test_the_sample_is_up_to_date(sample):
    same = sample == make_sample.make()  # pytest would take minutes to show the difference
    assert same, "run tools/generators/make_sample.py"


def test_the_sample_is_small_and_labelled(sample):
    assert len(sample) <= 1_000_000
    assert b'ACQUISITION_STATION="SYNTHETIC ' in sample[:1247]
    assert sample[1247:].startswith(b'SPH_DESCRIPTOR="SYNTHETIC, NOT MEASURED DATA"')


def test_the_samples_flags_suit_its_values(sample):
    product = codetta.open(sample)
    assert product["/nad_uv0_o3/solar_zenith_angle"].max() < 89
    assert product["/nad_uv0_o3[has_data]/recommended"].all()
    assert not product["/nad_uv0_o3/amf_status/sun_too_low"].any()
    assert set(product["/lim_clouds/psc_flag"]) == set(product["/lim_clouds/nlc_flag"]) == {0, 1}


def test_coda_accepts_the_sample(sample, coda, tmp_path):
    path = tmp_path / "sample.N1"
    path.write_bytes(sample)
    script = """
import subprocess, sys, coda
subprocess.run(["codacheck", sys.argv[1]], check=True, stdout=sys.stderr)
product = coda.open(sys.argv[1])
print(coda.get_product_version(product), *(coda.get_size(product, name)[0] for name in ("lim_uv0_o3", "nad_ir1_ch4")))
"""
    version, profiles, methane = map(int, coda(script, path).split())
    assert (version, profiles) == (4, 10)
    assert methane > 100
