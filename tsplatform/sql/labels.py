"""What a model's series are called: the same ids and keys as `tsp.read` gives the table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray, TextArray
from tsplatform.io.groups import BLANK
from tsplatform.io.names import kept_name, unused_name
from tsplatform.io.series_names import joined_ids
from tsplatform.sql.source import Key, Source


def series_labels(
    source: Source, keys: Sequence[Key], series: IntArray
) -> tuple[TextArray, pd.DataFrame]:
    """The `unique_id` and the key columns of the numbered series."""
    key_rows, columns = np.divmod(series, len(source.values))
    variables = np.array(source.values, dtype=object)[columns]
    if not source.keys:
        return variables, pd.DataFrame(index=pd.RangeIndex(len(series)))
    labels = {}
    for index, name in enumerate(source.keys):
        texts = [BLANK if keys[row][index] is None else keys[row][index] for row in key_rows]
        labels[kept_name(name, source.keys)] = np.array(texts, dtype=object)
    if len(source.values) > 1:
        labels[unused_name("variable", labels)] = variables
    return joined_ids(list(labels.values())), pd.DataFrame(labels)
