"""The forecast table that a report offers as a download."""

import io

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.forecast import Forecast
from tsplatform.io.write import write_csv
from tsplatform.report.packing import deflated

_MOST_ROWS = 150_000
_DIGITS = 8


def series_in_download(forecast: Forecast) -> int:
    return int(np.clip(_MOST_ROWS // forecast.horizon, 1, len(forecast.ids)))


def packed_table(forecast: Forecast, order: IntArray) -> str:
    """The CSV of `to_frame`, for as many series of `order` as fit."""
    table = forecast.take(np.sort(order[: series_in_download(forecast)])).to_frame()
    for name in table.loc[:, "yhat":].select_dtypes("float"):
        table[name] = _rounded(table[name].to_numpy())
    text = io.StringIO()
    write_csv(table, text)
    # Without the byte order mark, Excel does not read the file as UTF-8.
    return deflated(text.getvalue().encode("utf-8-sig", "backslashreplace"))


def _rounded(values: FloatArray) -> FloatArray:
    """To `_DIGITS` significant digits, or to whole numbers where that keeps more."""
    size = np.floor(np.log10(np.clip(np.abs(values), 1e-100, None)))
    scale = 10.0 ** np.maximum(_DIGITS - 1 - size, 0)
    return np.rint(values * scale) / scale
