"""The effects of regressors and holidays: taken out before any model runs, and added back after."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.models.holidays import HolidayTable, holiday_table
from tsplatform.models.regression import SeriesEffects, regress


@dataclass(frozen=True, eq=False)
class Effects:
    """Columns are the regressors, then the holidays."""

    country: str | None
    holidays: tuple[str, ...]
    past: FloatArray
    """The whole effect at each value of the panel."""
    slopes: FloatArray
    """(series, columns), at each series' latest level."""
    centres: FloatArray
    """(series, columns): the usual values, which have no effect."""
    notes: tuple[str, ...]

    def removed_from(self, panel: Panel) -> Panel:
        return panel.with_values(panel.values - self.past).with_notes(*self.notes)

    def ahead(
        self, history: Panel, regressors: Mapping[str, FloatArray], horizon: int
    ) -> FloatArray:
        """(series, horizon), from each regressor's (series, horizon) values. NaN has no effect."""
        effect = np.zeros((len(history), horizon))
        for column, name in enumerate(history.regressors):
            change = np.nan_to_num(regressors[name] - self.centres[:, column, None])
            effect += self.slopes[:, column, None] * change
        if self.country is not None:
            first, stop = int(history.ends.min()), int(history.ends.max()) + horizon
            table = holiday_table(self.country, history.calendar, first, stop, self.holidays)
            columns = slice(len(history.regressors), None)
            slopes, centres = self.slopes[:, columns], self.centres[:, columns]
            effect -= (slopes * centres).sum(axis=1, keepdims=True)
            for end in np.unique(history.ends):
                rows = history.ends == end
                effect[rows] += slopes[rows] @ table.between(end, end + horizon).T
        return effect


def estimate_effects(panel: Panel, country: str | None) -> Effects | None:
    """Each series' own response, from its own history. None if there is nothing to respond to."""
    if not panel.regressors and country is None:
        return None
    table = None
    if country is not None:
        table = holiday_table(
            country, panel.calendar, int(panel.starts.min()), int(panel.ends.max())
        )
    pieces = [panel.take(chunk) for chunk in chunk_slices(len(panel), 256)]
    parts = parallel_map(partial(_estimate_piece, table), pieces, label="Regressors")
    found = [one for part in parts for one in part]
    return Effects(
        country=country,
        holidays=() if table is None else table.names,
        past=np.concatenate([one.past for one in found]),
        slopes=np.array([one.slopes for one in found]),
        centres=np.array([one.centres for one in found]),
        notes=tuple(_notes(panel, country, found)),
    )


def _estimate_piece(table: HolidayTable | None, panel: Panel) -> list[SeriesEffects]:
    found = []
    for row in range(len(panel)):
        cells = slice(panel.offsets[row], panel.offsets[row + 1])
        columns = [column[cells, None] for column in panel.regressors.values()]
        if table is not None:
            start = panel.starts[row]
            columns.append(table.between(start, start + cells.stop - cells.start))
        found.append(regress(panel.values[cells], np.hstack(columns), panel.seasons))
    return found


def _notes(panel: Panel, country: str | None, found: list[SeriesEffects]) -> list[str]:
    measured = np.array([one.measured for one in found])
    acting = np.array([one.slopes != 0 for one in found])
    subjects = {f"The regressor {name!r}": [column] for column, name in enumerate(panel.regressors)}
    if country is not None:
        subjects[f"The {country} holiday calendar"] = list(range(len(subjects), acting.shape[1]))
    notes = []
    for subject, columns in subjects.items():
        moved = acting[:, columns].any(axis=1).sum()
        note = f"{subject} has an effect in {moved:,} of {len(panel):,} series."
        unknown = panel.ids[~measured[:, columns].any(axis=1)]
        if len(unknown):
            note += (
                f" It cannot be measured in {name_some(unknown)}: the history is too short, or it "
                "varies only with the season, if at all."
            )
        notes.append(note)
    for name, column in panel.regressors.items():
        if absent := int((np.isnan(column) & ~np.isnan(panel.values)).sum()):
            notes.append(
                f"The regressor {name!r} is missing at {absent:,} past steps; they count as usual."
            )
    return notes
