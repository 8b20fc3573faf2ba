"""Optional dependencies, imported on first use."""

import importlib
from types import ModuleType

from codetta.errors import CodettaError

_EXTRA_OF = {
    "xarray": "xarray",
    "netCDF4": "xarray",
    "pandas": "xarray",
    "pyarrow": "parquet",
    "matplotlib": "plot",
    "mpl_toolkits": "land",
    "scipy": "scipy",
    "dask": "dask",
    "distributed": "dask",
    "tqdm": "progress",
    "fsspec": "remote",
    "aiohttp": "remote",
    "s3fs": "remote",
    "cf_units": "units",
}


class MissingExtraError(CodettaError, ImportError):
    """An optional dependency is not installed."""


def need(module: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        extra = _EXTRA_OF.get(package, "all")
        raise MissingExtraError(
            f"this needs {package}, which cannot be imported ({error}). Install the extra {extra!r}: in a clone of "
            f"codetta, run pip install '.[{extra}]'; without one, pip install 'codetta[{extra}] @ git+URL' with the "
            "URL of its repository.",
            name=package,
        ) from error
