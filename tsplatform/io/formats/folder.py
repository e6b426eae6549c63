"""Several files as one table."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from tsplatform.io.formats.frames import FILE_COLUMN, is_text, text_column, with_plain_types


def combine_files(frames: dict[Path, pd.DataFrame]) -> pd.DataFrame:
    """Rows end to end, with each one's file, and any `store=A` folders above it, as columns."""
    spellings: dict[str, str] = {}
    for frame in frames.values():
        folded = frame.columns.str.casefold()
        if folded.is_unique:
            frame.columns = [spellings.setdefault(f, n) for f, n in zip(folded, frame, strict=True)]
    parts = list(frames.values())
    combined = _concatenated(parts)
    file_of = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts])
    top = os.path.commonpath([path.absolute().parent for path in frames])
    paths = [path.absolute().relative_to(top) for path in frames]
    folders = [dict(re.findall(r"([^/=]+)=([^/]*)/", path.as_posix())) for path in paths]
    for name in dict.fromkeys(name for found in folders for name in found):
        if name not in combined.columns:
            texts = [unquote(found.get(name, "")) for found in folders]
            combined[name] = text_column(file_of, texts)
    if any(not part.columns.equals(parts[0].columns) for part in parts):
        # Files with different columns are different variables of the same series.
        return combined
    stems = [re.sub(r"(\.[a-z]\w{1,6}){1,2}$", "", path.as_posix(), flags=re.I) for path in paths]
    labels = stems if len(set(stems)) == len(stems) else [path.as_posix() for path in paths]
    combined[FILE_COLUMN] = text_column(file_of, labels)
    return combined


def _concatenated(parts: list[pd.DataFrame]) -> pd.DataFrame:
    # pandas joins categorical columns cheaply only when their texts are the same.
    for name in parts[0].select_dtypes("category"):
        if all(name in part and is_text(part[name]) for part in parts):
            texts: Any = pd.unique(np.concatenate([part[name].cat.categories for part in parts]))
            shared = pd.Index(texts, dtype=object)
            for part in parts:
                part[name] = part[name].cat.set_categories(shared)
    return with_plain_types(pd.concat(parts))
