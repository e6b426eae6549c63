"""The JSON answer to a Prometheus range query: labels, and pairs of a Unix time and a value."""

from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError
from tsplatform.io.formats.frames import from_pandas
from tsplatform.io.names import distinct_names, kept_name

_NAME = "__name__"


def is_prometheus(document: Any) -> bool:
    """The HTTP API's whole answer, its `data`, or the bare list of results that promtool prints."""
    data = _data(document)
    if isinstance(data, dict) and ("resultType" in data or {"errorType", "error"} <= data.keys()):
        return True
    first = data[0] if isinstance(data, list) and data else data
    return isinstance(first, dict) and isinstance(first.get("metric"), dict) and "values" in first


def read_prometheus(document: Any) -> pd.DataFrame:
    """A series' id is made of the labels that differ between series. Every label is a key."""
    results = _results(_data(document))
    samples = [_samples(result, number) for number, result in enumerate(results, 1)]
    labels = pd.DataFrame([result["metric"] for result in results], dtype=object)
    labels = labels[sorted(labels.columns)].fillna("").astype(str)
    differing = labels.loc[:, labels.nunique() > 1]
    if differing.empty:
        ids = [results[0]["metric"].get(_NAME) or "value"] * len(results)
    else:
        ids = ["/".join(filter(None, row)) or "value" for row in differing.to_numpy()]
    labels.columns = distinct_names("metric" if n == _NAME else kept_name(n) for n in labels)
    labels.insert(0, "unique_id", [str(name) for name in ids])
    series = np.repeat(np.arange(len(results)), [len(pairs) for pairs in samples])
    seconds, values = np.concatenate(samples).T
    times = pd.DatetimeIndex(np.rint(seconds * 1000).astype("datetime64[ms]"), tz="UTC")
    table = labels.astype("category").take(series).reset_index(drop=True)
    return from_pandas(table.assign(ds=times, y=values))


def _data(document: Any) -> Any:
    wrapped = isinstance(document, dict) and "status" in document
    return document.get("data") or document if wrapped else document


def _results(data: Any) -> list[Any]:
    if isinstance(data, dict) and "errorType" in data:
        raise InputError(
            f"Prometheus answered with an error: {str(data.get('error'))[:200]!r}. Mend the query."
        )
    if isinstance(data, dict) and "resultType" in data:
        if data["resultType"] != "matrix":
            raise InputError(
                "This is the answer to an instant query, which has no history. Ask "
                "/api/v1/query_range, with start, end and step."
            )
        data = data.get("result")
    if not data:
        raise InputError("The Prometheus query matched no series. Check its labels and its range.")
    return data if isinstance(data, list) else [data]


def _samples(result: Any, number: int) -> np.ndarray:
    """(samples, 2): seconds and values."""
    try:
        if "timestamps" in result:
            # VictoriaMetrics exports two lists, with its times in milliseconds.
            pairs = np.array([result["timestamps"], result["values"]], np.float64).T / [1000, 1]
        else:
            pairs = np.array(result["values"] or np.empty((0, 2)), dtype=np.float64)
        is_timed = pairs.shape[1:] == (2,) and (np.abs(pairs[:, 0]) < 1e10).all()
        if is_timed and isinstance(result["metric"], dict):
            return pairs
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"Series {number} of the Prometheus answer is not a list of times and numbers. Save the "
        "answer as it came, and query a native histogram through a function such as histogram_sum."
    )
