"""Parquet, Arrow files, and the NetCDF tables that we write."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from tsplatform.core.errors import InputError
from tsplatform.io.formats.content import Content, arrow_buffer
from tsplatform.io.formats.frames import from_arrow, from_pandas
from tsplatform.io.limits import MOST_CELLS, check_columns

_DAMAGE = (pa.ArrowException, OSError, ValueError, KeyError, TypeError)


def read_parquet(content: Content) -> pd.DataFrame:
    buffer = arrow_buffer(content)
    try:
        file = pa.parquet.ParquetFile(buffer)
        check_columns(file.metadata.num_columns)
        if file.metadata.num_rows * max(1, file.metadata.num_columns - 10) > MOST_CELLS:
            raise InputError(f"The file is over the limit of {MOST_CELLS:,} cells. Split it.")
        kinds = (pa.string(), pa.large_string())
        texts = [field.name for field in file.schema_arrow if field.type in kinds]
        file = pa.parquet.ParquetFile(buffer, read_dictionary=texts)
        return _checked(file.read())
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"The Parquet file is damaged ({error}). Get a fresh copy.") from error


def read_arrow(content: Content) -> pd.DataFrame:
    opener = pa.ipc.open_file if content[:6] == b"ARROW1" else pa.ipc.open_stream
    try:
        return _checked(opener(arrow_buffer(content)).read_all())
    except _DAMAGE as error:
        raise InputError(f"The Arrow file is damaged ({error}). Get a fresh copy.") from error


def read_netcdf(content: Content) -> pd.DataFrame:
    import netCDF4
    import xarray as xr

    try:
        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("table", memory=bytes(content)))
        with xr.open_dataset(store) as dataset:
            is_table = len(dataset.sizes) == 1
            variables = dataset.load().variables if is_table else {}
    except (*_DAMAGE, RuntimeError) as error:
        raise InputError(f"The NetCDF file is damaged ({error}). Get a fresh copy.") from error
    if not is_table:
        raise InputError("This file holds a grid, not a table. Use tsplatform grid, or fit_grid.")
    columns = {}
    for name, variable in variables.items():
        if variable.ndim == 1:
            column = pd.Series(variable.to_numpy())
            if zone := variable.attrs.get("timezone"):
                column = column.dt.tz_localize("UTC").dt.tz_convert(zone)
            columns[variable.attrs.get("long_name", name)] = column
    return from_pandas(pd.DataFrame(columns))


def _checked(table: pa.Table) -> pd.DataFrame:
    table.validate(full=True)
    return from_arrow(table)
