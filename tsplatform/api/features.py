"""`tsp.features`."""

from typing import Any, Unpack

import pandas as pd

from tsplatform.api.read import ReadKeywords, as_panel
from tsplatform.metalearning.features import feature_table


def features(data: Any, **reading: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Describe each series by 40 features, such as the strength of its trend and of its season.

    Args:
        data: What `read` takes, or what it returned. Gaps are bridged first.
        **reading: The options of `read`.

    Returns:
        A row for each series, indexed by `unique_id`. Every value is finite.

    Example:
        ```python
        tsp.features("sales.csv").nlargest(10, "seasonal_strength")
        ```
    """
    return feature_table(as_panel(data, **reading))
