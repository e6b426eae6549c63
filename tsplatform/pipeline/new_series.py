"""Series that have no history yet: those that only the future names."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, IntArray, offsets_from_lengths
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.evaluation.splits import series_keys
from tsplatform.io.groups import BLANK
from tsplatform.pipeline.future_table import FutureSeries
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared, prepare


def trained_series(prepared: Prepared) -> IntArray:
    """What a forecaster keeps to tell a new series from one that a request left out: hashes."""
    return np.sort(series_keys(prepared.source)[_has_values(prepared.source)])


def with_new_series(
    prepared: Prepared, future: Any, options: ForecastOptions, trained: IntArray | None
) -> Prepared:
    """With a series of no values for each one that is in neither the data nor the training.

    It is named in `future`, or has only rows after the history. `trained` is None for a
    forecaster that was stored without it.
    """
    if prepared.backtested or prepared.settled:
        return prepared
    source, end = prepared.source, common_end(prepared.history)
    if future is None and source.ends.max() <= end:
        return prepared
    empty = ~_has_values(source)
    coming = empty & ((source.starts >= end) | ((source.ends > end) & bool(source.known)))
    new = source.take(coming)
    if future is not None:
        listed = FutureSeries.of(future, source).outside(source.ids[~empty | coming])
        new = _joined(new, _empty_series(listed, source, end))
    if not len(new):
        return replace(prepared, settled=True)
    reasons = _left_out(new, end + options.horizon, end, options, trained)
    notes = [
        f"No forecast for {which.sum():,} series with future rows and no "
        f"history: {name_some(new.ids[which])}. {reason}"
        for reason, which in reasons.items()
        if which.any()
    ]
    new = new.take(~np.any(list(reasons.values()), axis=0))
    if len(new):
        others = source.take(~pd.Index(source.ids).isin(new.ids))
        add = _add_series if options.hierarchy is None else _add_leaves
        prepared = add(others, new, end, options)
    return replace(prepared, history=prepared.history.with_notes(*notes), settled=True)


def common_end(history: Panel) -> int:
    """Where a new series' forecast starts: the latest end that is not an exception."""
    ends, counts = np.unique(history.ends, return_counts=True)
    return int(ends[counts >= counts.max() / 2][-1])


def _has_values(panel: Panel) -> BoolArray:
    return ~np.isnan(panel.reduce(np.fmax))


def _left_out(
    new: Panel, stop: int, end: int, options: ForecastOptions, trained: IntArray | None
) -> dict[str, BoolArray]:
    if trained is None:
        return {"Fit the forecaster again to forecast new series.": np.ones(len(new), dtype=bool)}
    known = np.isin(series_keys(new), trained)
    outside = ((new.starts >= stop) | (new.ends <= end)) & ~known
    reasons = {
        "The forecaster was fitted on them, so they are not new. Give their history.": known,
        "Their rows are outside the horizon.": outside,
    }
    if options.hierarchy is not None and not isinstance(options.hierarchy, str):
        unplaced = np.array([not _is_leaf(new.take([row]), options) for row in range(len(new))])
        reasons["Add them to the hierarchy."] = unplaced & ~known & ~outside
    return reasons


def _is_leaf(series: Panel, options: ForecastOptions) -> bool:
    from tsplatform.hierarchy.matching import match_series

    assert options.hierarchy is not None
    try:
        match_series(series, options.hierarchy)
    except InputError:
        return False
    return True


def _add_series(others: Panel, new: Panel, end: int, options: ForecastOptions) -> Prepared:
    prepared = prepare(others, options)
    # One empty step, so that each ends where its forecast starts.
    blank = _blank(new, prepared.history, np.full(len(new), end - 1), np.ones(len(new), dtype=int))
    launches = np.append(np.full(len(prepared.history), -1), np.maximum(new.starts - end, 0))
    history = _joined(prepared.history, blank)
    return replace(prepared, source=_joined(others, new), history=history, launches=launches)


def _add_leaves(others: Panel, new: Panel, end: int, options: ForecastOptions) -> Prepared:
    from tsplatform.hierarchy.matching import match_series

    assert options.hierarchy is not None
    blank = _blank(new, others, np.full(len(new), end), np.zeros(len(new), dtype=int))
    prepared = prepare(_joined(others, blank), options)
    source = _joined(others, new)
    tree, matched, leaves = match_series(source, options.hierarchy)
    waits = np.full(tree.leaf_count, options.horizon)
    is_new = pd.Index(matched.ids).isin(new.ids)
    np.minimum.at(waits, leaves[is_new], np.maximum(matched.starts[is_new] - end, 0))
    # A formula may sum a new series into a leaf that has a history.
    waits[leaves[_has_values(matched)]] = -1
    waits[waits == options.horizon] = -1
    launches = np.append(np.full(len(tree) - tree.leaf_count, -1), waits)
    return replace(prepared, source=source, launches=launches)


def _empty_series(listed: FutureSeries, like: Panel, end: int) -> Panel:
    """Each covers the horizon from its first row, as far as its rows say."""
    starts, stops = listed.spans(end)
    named = replace(like, ids=listed.ids, keys=listed.keys(), static=listed.static())
    return _blank(named, like, starts, stops - starts)


def _blank(named: Panel, like: Panel, starts: IntArray, lengths: IntArray) -> Panel:
    values = np.full(int(lengths.sum()), np.nan)
    return replace(
        named,
        values=values,
        offsets=offsets_from_lengths(lengths),
        starts=starts,
        regressors=dict.fromkeys(like.regressors, values),
        unfinished=None,
    )


def _joined(first: Panel, second: Panel) -> Panel:
    unfinished = first.unfinished
    return replace(
        first,
        values=np.append(first.values, second.values),
        offsets=offsets_from_lengths(np.append(first.lengths, second.lengths)),
        starts=np.append(first.starts, second.starts),
        ids=np.append(first.ids, second.ids),
        keys=pd.concat([first.keys, second.keys], ignore_index=True).fillna(BLANK),
        regressors={n: np.append(c, second.regressors[n]) for n, c in first.regressors.items()},
        static={n: np.append(c, second.static[n]) for n, c in first.static.items()},
        unfinished=None
        if unfinished is None
        else np.append(unfinished, np.full(len(second), np.nan)),
    )
