"""Any source as one cleaned table."""

from typing import Any

import pandas as pd

from tsplatform.io.source import no_files_error, source_files


def read_table(source: Any, **reading: Any) -> pd.DataFrame:
    """The table before it becomes a panel: text stays text, and numbers and times are parsed."""
    if isinstance(source, pd.DataFrame):
        return source
    files = source_files(source)
    if not files:
        raise no_files_error(source)
    frame = pd.concat(
        [pd.read_parquet(f) if f.suffix == ".parquet" else pd.read_csv(f) for f in files],
        ignore_index=True,
    )
    for name in frame.select_dtypes(object):
        if frame[name].astype(str).str.match(r"\d{4}-\d\d").all():
            frame[name] = pd.to_datetime(frame[name])
    return frame
