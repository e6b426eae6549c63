"""Each series' `unique_id` and keys."""

import unicodedata

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tsplatform.core.arrays import TextArray
from tsplatform.core.errors import name_some
from tsplatform.io import names
from tsplatform.io.columns.numbers import arrow_texts
from tsplatform.io.columns.roles import Roles
from tsplatform.io.formats.frames import FILE_COLUMN, as_text
from tsplatform.io.groups import BLANK
from tsplatform.io.options import Reading

_ESCAPES = str.maketrans({"\\": "\\\\", "/": "\\/"})
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014\xa0", "''\"\"-- ")


def name_series(
    frame: pd.DataFrame, roles: Roles, reading: Reading
) -> tuple[TextArray, pd.DataFrame]:
    """Ids and keys for each group's first value column, then its second, and so on."""
    variables = np.array(roles.values, dtype=object)
    if not roles.keys:
        return variables, pd.DataFrame(index=pd.RangeIndex(len(variables)))
    rows = np.repeat(roles.groups.some_rows(), len(variables))
    columns = {name: _labels(frame[name].take(rows), reading) for name in roles.keys}
    parts = [columns.pop(roles.own_ids)] if roles.own_ids else list(columns.values())
    keys = {result_name(name, frame, reading): labels for name, labels in columns.items()}
    if len(variables) > 1:
        parts.append(np.tile(variables, roles.groups.count))
        if "variable" in keys:
            reading.note("The column 'variable' is called 'variable_' in results.")
            keys = {names.unused_name(n, keys) if n == "variable" else n: keys[n] for n in keys}
        keys["variable"] = parts[-1]
    return joined_ids(parts), pd.DataFrame(keys, index=pd.RangeIndex(len(rows)))


def result_name(name: str, frame: pd.DataFrame, reading: Reading) -> str:
    if name == FILE_COLUMN:
        return names.unused_name("file", frame.columns)
    kept = names.kept_name(name, frame.columns)
    if kept != name:
        reading.note(f"The column {name!r} is called {kept!r} in results, which use its name.")
    return kept


def _labels(column: pd.Series, reading: Reading) -> TextArray:
    text = as_text(column)
    if (text.codes < 0).any():
        reading.note(f"Blank cells in the key {column.name!r} were read as {BLANK}.")
    _note_lookalikes(text.categories, reading)
    return np.append(text.categories.to_numpy(dtype=object), BLANK)[text.codes]


def _note_lookalikes(texts: pd.Index, reading: Reading) -> None:
    folded = pc.utf8_lower(pc.utf8_trim_whitespace(arrow_texts(texts)))
    if not pc.all(pc.string_is_ascii(folded)).as_py():
        typed = [text.translate(_TYPOGRAPHY) for text in folded.to_pylist()]
        folded = arrow_texts([unicodedata.normalize("NFKC", text) for text in typed])
    if len(pc.unique(folded)) < len(texts):
        alike = folded.to_pandas()
        pair = texts[alike == alike[alike.duplicated()].iloc[0]]
        reading.note(
            f"The keys {name_some(pair)} differ only in letter case, spaces, or the form of a "
            "letter, quote or dash. They were kept apart, so make them the same if they are one "
            "series."
        )


def joined_ids(parts: list[TextArray]) -> TextArray:
    if len(parts) == 1:
        return parts[0]
    ids = _escaped(parts[0])
    for part in parts[1:]:
        ids = ids + "/" + _escaped(part)
    return ids


def _escaped(labels: TextArray) -> TextArray:
    codes, distinct = pd.factorize(labels)
    return np.array([label.translate(_ESCAPES) for label in distinct], dtype=object)[codes]
