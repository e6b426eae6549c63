"""`tsp.features`."""

from typing import Any

import pandas as pd

from tsplatform.api.read import as_panel
from tsplatform.metalearning.features import feature_table


def features(data: Any, **reading: Any) -> pd.DataFrame:
    """A row for each series, indexed by `unique_id`, with 40 finite features. Gaps are bridged."""
    return feature_table(as_panel(data, **reading))
