"""Writing and opening NetCDF files without HDF5's ways of failing."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from measurement.formats.source import atomic_path

if TYPE_CHECKING:
    import xarray as xr

# What opening a damaged file may raise.
DAMAGE = (OSError, ValueError, LookupError, RuntimeError, TypeError, AttributeError)


def write_netcdf(file: Path, data: "xr.Dataset") -> None:
    """Built in memory first, because HDF5 can crash the process when the disk is full."""
    from xarray.backends import H5NetCDFStore

    content = io.BytesIO()
    # `to_netcdf` would import Dask's scheduler, where that is installed, to choose a lock.
    with H5NetCDFStore.open(content, "w", lock=False) as store:
        data.dump_to_store(store)
    with atomic_path(file) as temporary:
        temporary.write_bytes(content.getbuffer())


def open_netcdf(file: Path, engine: str = "h5netcdf", **options: Any) -> "xr.Dataset":
    """A lazy data set, to use in a `with` block."""
    import xarray as xr

    if engine == "h5netcdf":
        import h5py

        # If h5netcdf met damaged attributes first, it would print a traceback as it cleaned up.
        with h5py.File(file) as raw:
            dict(raw.attrs)
            raw.attrs.get("_nc3_strict")
    return xr.open_dataset(file, engine=engine, **options)
