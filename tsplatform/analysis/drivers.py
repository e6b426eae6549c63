"""What moves a forecast besides its baseline and season: holidays, events and regressors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.models.regression.calendar_terms import COVARIATES, EVENTS, HOLIDAYS
from tsplatform.models.wrappers import Inputs
from tsplatform.preprocessing.calendar_features import TimeAxis
from tsplatform.preprocessing.events import EVENT_PREFIX, SpecialDays

if TYPE_CHECKING:
    from tsplatform.models.regression.model import FittedRegression


@dataclass(frozen=True)
class Driver:
    name: str
    """That of its component."""
    columns: tuple[int, ...] = ()
    """Its components in the regression."""
    covariates: tuple[str, ...] = ()
    """A text regressor has one for each text, and events with keys have one for each name."""
    special_days: Mapping[str, Any] = field(default_factory=dict)
    """The change to `SpecialDays` that takes it away."""


def drivers_of(
    history: Panel, future: Future, regression: "FittedRegression | None"
) -> list[Driver]:
    fitted = [] if regression is None else [one.name for one in regression.covariates]
    order = fitted or list(history.regressors)

    def columns(names: Sequence[str]) -> tuple[int, ...]:
        return tuple(COVARIATES + order.index(name) for name in names if name in order)

    keyed = tuple(name for name in history.regressors if name.startswith(EVENT_PREFIX))
    drivers = []
    if future.special_days.country:
        drivers.append(Driver("holidays", (HOLIDAYS,), (), {"country": None}))
    if keyed or future.special_days.events:
        drivers.append(Driver("events", (EVENTS, *columns(keyed)), keyed, {"events": ()}))
    taken = {"baseline", "season", "reconciliation", *(one.name for one in drivers)}
    by_column: dict[str, list[str]] = {}
    for name in history.regressors:
        if name not in keyed:
            by_column.setdefault(name.partition("=")[0], []).append(name)
    for name, parts in by_column.items():
        label = f"{name} (regressor)" if name in taken else name
        drivers.append(Driver(label, columns(parts), tuple(parts)))
    return drivers


def holiday_steps(
    calendar: Calendar, positions: IntArray, days: SpecialDays
) -> dict[str, BoolArray]:
    """By name, which of the sorted `positions` hold a holiday or the day off in its place."""
    if days.country is None or not len(positions):
        return {}
    axis = TimeAxis(calendar, positions, np.zeros(1, np.int64))
    found = days.holidays(axis.days)
    return {one.name: axis.holds(one.days) | axis.holds(one.observed) for one in found}


def event_steps(calendar: Calendar, positions: IntArray, days: SpecialDays) -> dict[str, BoolArray]:
    """By name, which of `positions` an event with no keys touches."""
    steps: dict[str, BoolArray] = {}
    for event in days.events:
        first, stop = event.positions(calendar)
        steps[event.name] = steps.get(event.name, False) | (positions >= first) & (positions < stop)
    return steps


def closure_causes(
    inputs: Inputs, drivers: Sequence[Driver], closed: BoolArray
) -> dict[str, BoolArray]:
    """For each driver, the closed steps that are its doing. The others are the season's."""
    panel, future = inputs.panel, inputs.future
    positions, places = np.unique(
        panel.ends[:, None] + np.arange(future.horizon), return_inverse=True
    )
    season = panel.seasons[0] if panel.seasons else 1
    cycles = panel.window(panel.ends - 4 * season, 4 * season).reshape(len(panel), 4, season)
    weekly = ~np.take((cycles > 0).any(axis=1), np.arange(future.horizon) % season, axis=1)
    causes, left = {}, closed & ~weekly
    # A flag such as `open` says more than the holiday that it falls on.
    for driver in reversed(drivers):
        cause = np.zeros(closed.shape, dtype=bool)
        for name in driver.covariates:
            for state in (0, 1) if name in future.covariates else ():
                then = panel.regressors[name] == state
                zeros, sales = (
                    panel.reduce(np.add, then & kind, empty=0)
                    for kind in (panel.values == 0, panel.values > 0)
                )
                cause |= (future.covariates[name] == state) & (zeros > 10 * sales)[:, None]
        for kind in driver.special_days:
            find = holiday_steps if kind == "country" else event_steps
            for steps in find(panel.calendar, positions, future.special_days).values():
                cause |= steps.take(places).reshape(closed.shape)
        causes[driver.name], left = cause & left, left & ~cause
    return causes
