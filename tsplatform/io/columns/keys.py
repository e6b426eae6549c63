"""The search for the columns that tell series apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import name_some
from tsplatform.io import names
from tsplatform.io.formats.frames import FILE_COLUMN, is_text
from tsplatform.io.groups import Groups
from tsplatform.io.options import Reading

MOST_KEY_TRIALS = 30


def infer_keys(
    frame: pd.DataFrame,
    steps: IntArray,
    own: str | None,
    labels: list[str],
    numeric: list[str],
    values: list[str],
    reading: Reading,
) -> tuple[list[str], Groups]:
    """The keys and their groups. `own` is a `unique_id`, and `spare` are columns of numbers."""
    trials = [name for name in labels if name not in (own, FILE_COLUMN)]
    trials = [name for name in trials if frame[name].dtype.kind != "b"][:MOST_KEY_TRIALS]
    written = names.written_keys(frame.columns)
    describing = [name for name in trials if name in written or not names.is_remark_name(name)]
    if describing and not own and not reading.options.agg:
        groups = Groups.by_keys(frame, describing)
        # As many rows as a full panel has: no column can be breaking a series up.
        if groups.count > 1 and groups.count * (int(steps.max()) + 1) == len(frame):
            return describing, groups

    needed = [own] if own else []
    groups = Groups.by_keys(frame, needed)
    numeric = [] if own else [name for name in numeric if name not in values] + values[:1]
    if trials or len(numeric) > 1:
        needed += [n for n in _search(frame, steps, groups, trials, numeric) if n not in values]
    if FILE_COLUMN in labels and _files_are_series(frame, steps, needed):
        needed.append(FILE_COLUMN)
    if needed != [own]:
        groups = Groups.by_keys(frame, needed)
    if any(name in numeric for name in needed) or (needed and reading.options.agg and not own):
        reading.note(f"Series were told apart by {name_some(needed)}; keys= chooses.")
    # Columns that only describe a series, such as a store's state, are keys as well.
    steady = [name for name in describing if name in needed or groups.agree_on(frame[name])]
    if not needed and not any(map(names.is_key_name, steady)):
        steady = []
    keys = list(frame.columns[frame.columns.isin([*needed, *steady])])
    return keys, groups if own or keys == needed else Groups.by_keys(frame, keys)


def _files_are_series(frame: pd.DataFrame, steps: IntArray, keys: list[str]) -> bool:
    """Whether each file holds its own series, rather than its own stretch of time."""
    groups = Groups.by_keys(frame, keys)
    by_file = _measure(groups.split_by(frame[FILE_COLUMN]), steps)
    if _measure(groups, steps).cells > 0.8 * by_file.cells:
        return False
    return frame.drop(columns=FILE_COLUMN).duplicated().mean() < 0.1


@dataclass(frozen=True)
class _Grouping:
    """How well some groups pass for series."""

    groups: Groups
    cells: int
    """Distinct pairs of group and time. As many as rows, if no two rows collide."""
    links: int
    """Cells whose group also has the time before. A true key adds links; a remark breaks them."""


def _search(
    frame: pd.DataFrame,
    steps: IntArray,
    start: Groups,
    labels: Sequence[str],
    numbers: Sequence[str],
) -> list[str]:
    """The columns, beyond `start`, that tell series apart. `steps` ranks each row's time.

    Any of `labels` may be one. One of `numbers` must make the case by giving unbroken series.
    """
    chosen: list[str] = []
    fit = _measure(start, steps)
    while True:
        left = [name for name in labels if name not in chosen]
        if fit.cells == len(frame):
            left = [name for name in left if is_text(frame[name]) and names.is_key_name(name)]
            left = left if fit.groups.count == 1 else []
        trials = {name: _measure(fit.groups.split_by(frame[name]), steps) for name in left}
        good = [name for name in left if _is_key(frame[name], fit, trials[name])]
        numeric = [name for name in numbers if name not in chosen]
        if not good and len(numeric) > 1 and len(frame) >= 1.3 * fit.cells:
            trials = {name: _measure(fit.groups.split_by(frame[name]), steps) for name in numeric}
            good = [name for name in numeric if _is_numeric_key(fit, trials[name])]
        if not good:
            return chosen
        chosen.append(max(good, key=lambda name: (trials[name].links, trials[name].cells)))
        fit = trials[chosen[-1]]


def _is_key(column: pd.Series, before: _Grouping, after: _Grouping) -> bool:
    name, rows = str(column.name), len(column)
    separated = after.cells - before.cells
    added = after.groups.count - before.groups.count
    if after.links > before.links:
        return True
    if names.is_remark_name(name):
        return False
    if not separated:
        # Series that follow one another in time never collide, so only the name speaks for them.
        return added > 0 and after.links >= max(before.links - added, rows / 2)
    likely = before.groups.count == 1 or names.is_key_name(name)
    if after.links == before.links and likely and not column.hasnans:
        return True
    # Sparse series, such as sales of rare items, have few links either way.
    least_length = 2 if before.groups.count == 1 and names.is_key_name(name) else 4
    least_share = 0.1 if before.links > 0.8 * before.cells else 0.02
    return (
        separated > max(1, least_share * rows) and after.cells >= least_length * after.groups.count
    )


def _is_numeric_key(before: _Grouping, after: _Grouping) -> bool:
    unbroken = after.links >= 0.9 * (after.cells - after.groups.count)
    return unbroken and after.cells >= max(1.3 * before.cells, 3 * after.groups.count)


def _measure(groups: Groups, steps: IntArray) -> _Grouping:
    # The spare step at the end keeps one group's last time from linking to the next one's first.
    width = int(steps.max()) + 2
    cells = groups.codes * np.int64(width) + steps
    if groups.count * width <= 16 * len(cells):
        seen = np.zeros(groups.count * width, dtype=bool)
        seen[cells] = True
        return _Grouping(
            groups, int(np.count_nonzero(seen)), int(np.count_nonzero(seen[1:] & seen[:-1]))
        )
    cells.sort()
    gaps = np.diff(cells)
    return _Grouping(groups, int(np.count_nonzero(gaps)) + 1, int(np.count_nonzero(gaps == 1)))
