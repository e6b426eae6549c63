"""The `regression` model. Each series has its own coefficients, shrunk towards those of all."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, concatenated_ranges, offsets_from_lengths
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunks_by_values, one_blas_thread, parallel_map
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.evaluation.splits import sample_series
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task
from tsplatform.models.regression import calendar_terms as calendar
from tsplatform.models.regression.calendar_terms import CalendarTerms
from tsplatform.models.regression.covariate_terms import (
    Covariate,
    covariate_terms,
    describe_covariates,
)
from tsplatform.models.regression.decompose import Chunk, Split, split_chunk
from tsplatform.models.regression.effects import Effects
from tsplatform.models.regression.pooling import Prior, pool
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, TimeAxis, steps_per_day
from tsplatform.preprocessing.covariates import extended
from tsplatform.preprocessing.structural_zeros import structural_zeros

_POOLED_SERIES, _POOLED_VALUES = 100, 100_000
_CHUNK_VALUES = 100_000
_LEAST_FACTOR = 0.1
"""Dividing by less would magnify the noise, so such a step counts as a gap."""


class Regression(BaseModel):
    name = "regression"
    scope = "global"
    takes_gaps = True
    takes_covariates = True
    seconds_per_series = 2e-4

    def fit(self, panel: Panel, task: Task) -> "FittedRegression":
        count = min(_POOLED_SERIES, max(_POOLED_VALUES * len(panel) // (len(panel.values) + 1), 12))
        sample = panel.take(sample_series(panel, count))
        if not len(sample):
            return FittedRegression()
        fitted = FittedRegression(describe_covariates(sample, task.horizon))
        if len(sample) < 2:
            return fitted
        with one_blas_thread():
            chunk, terms, split = fitted.split(sample, Future(1, {}, task.special_days), True)
            return replace(fitted, prior=pool(chunk, split, terms.names))

    def load(self, folder: Path) -> "FittedRegression":
        stored = read_manifest(folder, "model", 1)
        covariates = [Covariate(**one) for one in stored["covariates"]]
        return FittedRegression(covariates, read_part(folder, "prior", Prior), stored["calendar"])


@dataclass(frozen=True, eq=False)
class FittedRegression(FittedModel):
    covariates: list[Covariate] = field(default_factory=list)
    prior: Prior = field(default_factory=Prior.none)
    removes_calendar: bool = True
    """Whether its effects are also the year, the month, a sure trend and structural zeros."""

    @property
    def model(self) -> Regression:
        return Regression()

    def predict(self, panel: Panel, future: Future) -> Prediction:
        effects = self.effects(panel, future)
        return Prediction(effects.restore(effects.forecast))

    def effects(self, panel: Panel, future: Future) -> Effects:
        if panel.regressors and not self.covariates:
            # It was never fitted, as in a forecaster of format 1.
            coded = describe_covariates(panel, future.horizon)
            return replace(self, covariates=coded).effects(panel, future)
        chunks = [(panel.take(c), future.take(c)) for c in chunks_by_values(panel, _CHUNK_VALUES)]
        with one_blas_thread():
            return Effects.joined(parallel_map(partial(_effects, self), chunks, label="Regression"))

    def save(self, folder: Path) -> None:
        content = {
            "name": Regression.name,
            "covariates": [vars(covariate) for covariate in self.covariates],
            "calendar": self.removes_calendar,
        }
        write_manifest(folder, "model", 1, content)
        write_parts(folder, {"prior": self.prior})

    def split(
        self, panel: Panel, future: Future, pooling: bool = False
    ) -> tuple[Chunk, CalendarTerms, Split]:
        chunk, terms = self._chunk(panel, future)
        count, width, kept = len(panel), len(chunk.groups), len(panel) * pooling
        split = Split(
            np.full(count, -1),
            np.zeros(len(chunk.values)),
            np.full(len(chunk.values), np.nan),
            np.zeros((count, len(chunk.removable), future.horizon)),
            np.zeros((count, len(chunk.removable)), dtype=bool),
            np.zeros((kept, width, width)),
            np.zeros((kept, width)),
            np.zeros((kept, 2, len(terms.names))),
        )
        split_chunk(chunk, split)
        return chunk, terms, split

    def _chunk(self, panel: Panel, future: Future) -> tuple[Chunk, CalendarTerms]:
        horizon, per_day = future.horizon, steps_per_day(panel.calendar)
        axis = TimeAxis.covering(panel.calendar, panel.starts, panel.ends + horizon)
        terms = calendar.calendar_terms(axis, panel.seasons, future.special_days)
        time_of_day = None
        if per_day > 1.5 and self.covariates:
            time_of_day = axis.time_of_day[
                concatenated_ranges(axis.firsts, panel.lengths + horizon)
            ]
        driven = covariate_terms(self.covariates, panel, future, time_of_day)
        waves, season = terms.waves.shape[1], calendar.main_season(panel.calendar, panel.seasons)
        # The first harmonics are likely each on its own, and the higher ones only together.
        wave_groups = 1 + np.array([0, 1, 2, 3, 3, 4, 4, 4, 4, 4]).repeat(2)[:waves]
        groups = np.concatenate([[0], wave_groups, 6 + driven.groups])
        removable = np.ones(calendar.COVARIATES + len(self.covariates), dtype=bool)
        removable[[calendar.CALENDAR, calendar.TREND]] = self.removes_calendar
        removable[calendar.CYCLE] = False
        day, year = max(round(np.nan_to_num(per_day)), 1), np.nan_to_num(per_day) * DAYS_IN_YEAR
        long_season = next((s for s in panel.calendar.natural_seasons if season < s < year / 2), 1)
        chunk = Chunk(
            extended(panel, panel.values, None, horizon),
            self._closed(panel, future, axis, terms, [season, long_season], year),
            offsets_from_lengths(panel.lengths + horizon),
            axis.firsts,
            terms.phases,
            terms.waves,
            terms.columns,
            driven.values,
            np.unique(groups, return_inverse=True)[1],
            np.concatenate([[4.0], 0.9 + 0.15 * wave_groups, driven.thresholds]),
            np.concatenate(
                [
                    [calendar.TREND, *[calendar.CALENDAR] * waves],
                    calendar.COVARIATES + driven.covariates,
                ]
            ),
            *self.prior.for_terms(len(groups), terms.names),
            removable,
            np.array([1, day, 7 * day]),
            season,
            long_season,
            float(year),
            float(max(21 * np.nan_to_num(per_day), 1.5 * season, 5)),
            1 / day,
            horizon,
        )
        return chunk, terms

    def _closed(
        self,
        panel: Panel,
        future: Future,
        axis: TimeAxis,
        terms: CalendarTerms,
        seasons: list[int],
        year: float,
    ) -> BoolArray:
        horizon, columns = future.horizon, terms.columns
        closed = np.zeros(len(panel.values) + horizon * len(panel), dtype=bool)
        zeros = panel.reduce(np.add, panel.values == 0, empty=0)
        holidays = np.zeros((len(terms.closures), len(axis)), dtype=bool)
        for on, column in zip(holidays, terms.closures, strict=True):
            on[columns.rows[columns.pointers[column] : columns.pointers[column + 1]]] = True
        flags = [one.name for one in self.covariates if one.known and not one.knots]
        flags = [name for name in flags if name in panel.regressors and name in future.covariates]
        cycles = [season for season in seasons if season > 1] * self.removes_calendar
        for row in np.flatnonzero((zeros >= 2) & (panel.reduce(np.fmin) >= 0)):
            low, high = panel.offsets[row : row + 2]
            first, cells = axis.firsts[row], high - low + horizon
            switches = []
            for name in flags:
                flag = np.concatenate(
                    [panel.regressors[name][low:high], future.covariates[name][row]]
                )
                switches += [flag == 0, flag == 1]
            switches += list(holidays[:, first : first + cells])
            closed[low + row * horizon :][:cells] = structural_zeros(
                panel.values[low:high], horizon, switches, cycles, year * self.removes_calendar
            )
        return closed


def _effects(fitted: FittedRegression, part: tuple[Panel, Future]) -> Effects:
    panel, future = part
    chunk, _, split = fitted.split(panel, future)
    cells = concatenated_ranges(chunk.offsets[:-1], panel.lengths)
    ahead = (chunk.offsets[1:] - future.horizon)[:, None] + np.arange(future.horizon)
    multiplicative = split.links == 1
    past, logged = split.effects[cells], np.repeat(multiplicative, panel.lengths)
    factors: FloatArray = np.exp(past * logged)
    adjusted = np.where(logged, panel.values / factors, panel.values - past)
    expected = split.fitted[cells]
    adjusted[(chunk.closed[cells] | (factors < _LEAST_FACTOR)) & ~np.isnan(expected)] = np.nan
    is_open, coming = ~chunk.closed[ahead], split.effects[ahead]
    return Effects(
        adjusted=adjusted,
        filled=np.where(np.isnan(adjusted), expected, adjusted),
        past=past,
        factor=is_open * np.exp(coming * multiplicative[:, None]),
        offset=is_open * coming * ~multiplicative[:, None],
        forecast=split.fitted[ahead],
        multiplicative=multiplicative,
        components=split.components,
        acting=split.acting,
    )
