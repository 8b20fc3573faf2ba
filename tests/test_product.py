"""The Python API on a generated orbit. Its values are held against CODA in tests/formats."""

import contextlib
import gzip
import io
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import codetta

KERNEL = "/limb[1]/addiag/avk"


@pytest.fixture
def product(orbit):
    with codetta.open(orbit()) as product:
        yield product


def test_every_kind_of_source_is_recognised_by_content(orbit, product, tmp_path):
    data = orbit().read_bytes()
    (tmp_path / "packed.nc").write_bytes(gzip.compress(data, 1))
    with open(orbit(), "rb") as file:
        for source in (
            shutil.copy(orbit(), tmp_path / "renamed"),
            tmp_path / "packed.nc",
            data,
            io.BytesIO(data),
            file,
        ):
            with codetta.open(source) as other:
                assert other.format == "sciamachy/ol2/v6.01"
                np.testing.assert_array_equal(other[KERNEL], product[KERNEL])


@pytest.mark.parametrize(
    ("data", "nature"),
    [
        (b"", "empty"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "netCDF.*xarray"),
        (b"CDF\1" + bytes(99), "xarray"),
        (b"\1\2\3", "starts with"),
    ],
)
def test_other_files_are_told_apart(data, nature):
    with pytest.raises(codetta.UnknownFormatError, match=nature):
        codetta.open(data)


def test_a_file_object_at_its_end_is_not_called_empty(orbit):
    file = io.BytesIO(orbit().read_bytes())
    file.read()
    with pytest.raises(codetta.UnknownFormatError, match="seek"):
        codetta.open(file)


def test_a_missing_file_is_an_oserror(tmp_path):
    with pytest.raises(FileNotFoundError):
        codetta.open(tmp_path / "none")


def test_results_outlive_the_product_and_do_not_alias_it(orbit):
    paths = [KERNEL, "/limb/n_main", "/limb/addiag/avk", "/limb/addiag/avk_vmr", "/nad_uv0_o3/linear_fit_cross_corr"]
    with codetta.open(orbit()) as product:
        kept = [product[path].copy() for path in paths]
        for path in paths:
            product[path][...] = 0
        again = [product[path] for path in paths]
    for first, second in zip(kept, again):
        assert first.any()
        assert second.tolist() == first.tolist()
    with pytest.raises(codetta.CodettaError, match="closed"):
        product[KERNEL]


def test_threads_read_the_same(orbit, product):
    paths = [
        f"/{name}[{i}]/{field}"
        for name in ("nad_uv0_o3", "nad_uv1_no2")
        for i in ("400", "3", ":", "-1")
        for field in ("temp_ref", "dsr_time")
    ]
    expected = [product[path].tolist() for path in paths]
    with ThreadPoolExecutor(8) as pool:
        for _ in range(5):
            with codetta.open(orbit()) as shared:
                assert [value.tolist() for value in pool.map(shared.read, paths)] == expected


@pytest.mark.parametrize(
    "path", ["/LIM_UV0_O3/[1]/AddDiag/AVK", "limb[-1]/addiag[]/avk[]", "/limb[ 1 ]/addiag/avk[:, :, :]/"]
)
def test_spellings_of_one_path(product, path):
    np.testing.assert_array_equal(product[path], product[KERNEL])


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/limb[0]/n_mian", "Did you mean 'n_main'"),
        ("/limb[n_mian > 1]", "Did you mean 'n_main'"),
        ("/clouds_aerosol[0]/cl_top_pres", "is in sciamachy/ol2/spec-2200-4, sciamachy/ol2/spec-3i, but this file is"),
        ("/limb[0]/avk", "Did you mean 'addiag/avk'"),
        ("/limb[n_main > 3 & n1 > 0]", "join conditions with `and`"),
        ("/limb[n_main=3]", "Write .*`==`"),
        ("/limb[0", "not closed"),
        ("/limb[0]n_main", "expected / or"),
        ("/limb[0, 1]", "1 ax"),
        ("/limb[1.5]", "expected .*integer"),
        ("/limb[::0]", "step"),
        ("/limb[n_main]", "a filter is a condition"),
        ("/limb[tangent_height > 3]", r"any\(\)"),
        ("/mph[0]", "not an array"),
        ("/mph/cycle/x", "has no field 'x'"),
        (3, "a path is text"),
    ],
)
def test_wrong_paths(product, path, message):
    with pytest.raises(codetta.PathError, match=message):
        product[path]


def test_what_the_file_holds(product):
    held = ["/", "/limb", "/limb[1]", KERNEL, "/mph/cycle", "/static_param", "/limb[n_main > 0]"]
    lacking = ["/occ_pth", "/occ_pth[0]", "/limb[2]", "/nad_uv7_spare", "/nonsense", "/limb[n_main > 99]"]
    assert [path for path in held + lacking if path in product] == held
    with pytest.raises(codetta.NotAvailableError, match=r"\[2\] is out of range for shape \(2,\)"):
        product["/limb[2]/n_main"]


def test_a_lacking_data_set_has_the_columns_of_a_present_one(product):
    def outline(value):
        return (
            {k: outline(v) for k, v in value.items()}
            if isinstance(value, dict)
            else (type(value), value.dtype.kind, value.ndim)
        )

    assert outline(product["/occ_pth"]) == outline(product["/limb"]) == outline(product["/limb[:0]"])
    assert len(product["/occ_pth"]["n_main"]) == 0


def test_describe_gives_the_place_of_the_bytes(orbit, product):
    data = orbit().read_bytes()
    for path in ("/limb[1]/tangent_height", "/limb[1]/tangent_height[2:]", KERNEL, "/nad_uv0_o3[7]/temp_ref"):
        found, value = product.describe(path), product[path]
        assert (found.type, found.shape) == ("float32", value.shape)
        assert data[found.offset :].startswith(np.asarray(value).astype(">f4").tobytes())
    assert product.describe("/limb[1]/tangh").unit == "km"
    assert product.describe("/limb[1]/addiag/avk_nd").offset is None
    assert "avk" in product.describe("/limb/addiag").children


@pytest.mark.parametrize("change", [-1, 1])
@pytest.mark.parametrize(
    ("count", "shifted"),
    [("/nad_uv0_o3[5]/num_vcd", "/nad_uv0_o3/column_uncertainty"), ("/limb[1]/n1", "/limb[1]/n_state_vec")],
)
def test_a_damaged_count_never_shifts_values_silently(orbit, product, count, shifted, change):
    data = bytearray(orbit().read_bytes())
    data[product.describe(count).offset + product[count].itemsize - 1] += change
    with pytest.warns(UserWarning, match="wrong count"), contextlib.suppress(codetta.DataError):
        codetta.open(data)[shifted]


def test_errors_survive_pickling(orbit):
    with pytest.raises(codetta.DataError) as caught:
        codetta.open(orbit().read_bytes()[:50_000])["/limb"]
    copied = pickle.loads(pickle.dumps(caught.value))
    assert (str(copied), copied.path) == (str(caught.value), "/lim_uv0_o3")


def test_a_computed_field_cannot_replace_a_stored_one_by_accident(orbit, tmp_path):
    (tmp_path / "a.yaml").write_text("language: 1\namends: sciamachy/*\nchanges:\n  limb_record.n_main: {value: 1}")
    with pytest.raises(codetta.DefinitionError, match=r"a\.yaml:4: .*'n_main' is stored already"):
        codetta.open(orbit(), definitions=tmp_path / "a.yaml")


def test_a_revision_without_detect_says_that_it_takes_over(orbit, tmp_path):
    (tmp_path / "a.yaml").write_text("language: 1\nformat: mine\nextends: sciamachy/ol2/v6.01\n---\n")
    with pytest.warns(UserWarning, match="takes over the files of sciamachy/ol2/v6.01"):
        assert codetta.open(orbit(), definitions=tmp_path / "a.yaml").format == "mine"
