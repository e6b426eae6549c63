"""The data as it stood at an earlier cutoff."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.io.seasons import seasons_within
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared, observed_part, prepare


def prepared_at(whole: Prepared, offset: int | IntArray, options: ForecastOptions) -> Prepared:
    """The data of `offset` steps ago, when the regressors were known a horizon ahead.

    An array gives each series of the history its own offset.
    """
    source, history = whole.source, whole.history
    rows = pd.Index(history.ids).get_indexer(source.ids)
    cutoffs = (history.ends - offset)[rows if whole.tree is None else 0]
    stops = cutoffs - source.starts
    panel = source.take(slice(None), stop=stops + (options.horizon if source.known else 0))
    values = np.where(
        panel.positions < (panel.starts + stops)[panel.series_index], panel.values, np.nan
    )
    past = {name: np.where(np.isnan(values), np.nan, column) for name, column in panel.past.items()}
    panel = replace(panel, values=values, regressors={**panel.regressors, **past}, unfinished=None)
    panel = replace(panel, seasons=seasons_within(source, observed_part(panel)))
    if whole.tree is None:
        panel = panel.take(~np.isnan(panel.reduce(np.fmax)))
    return replace(prepare(panel, options), backtested=True)
