import json
import sys
import tomllib

import pytest

from codetta.errors import CodettaError
from codetta.extras import need


def test_an_installed_module_is_returned():
    assert need("json") is json


@pytest.mark.parametrize("module", ["xarray", "netCDF4", "pyarrow.parquet", "matplotlib", "scipy", "dask", "tqdm"])
def test_the_error_names_an_extra_that_brings_the_module(module, monkeypatch, pytestconfig):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError) as raised:
        need(module)
    assert isinstance(raised.value, CodettaError)
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    extra = str(raised.value).split("pip install '.[")[1].split("]")[0]
    assert any(line.startswith(module.split(".")[0]) for line in project["optional-dependencies"][extra])
