"""What a user should know of the effects that the regression found."""

from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.arrays import BoolArray
from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.preprocessing.calendar_features import years_of_history
from tsplatform.preprocessing.events import EVENT_PREFIX

if TYPE_CHECKING:
    from tsplatform.models.regression.model import FittedRegression


def effect_notes(
    panel: Panel, future: Future, regression: "FittedRegression", acting: BoolArray
) -> list[str]:
    """`acting` is (series, components)."""
    from tsplatform.models.regression.calendar_terms import COVARIATES, EVENTS, HOLIDAYS

    names = [covariate.name for covariate in regression.covariates] or list(panel.regressors)
    subjects: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if name.startswith(EVENT_PREFIX):
            subjects.setdefault("The table of events", []).append(COVARIATES + place)
        elif name not in panel.past_only or acting[:, COVARIATES + place].any():
            subjects[f"The regressor {name!r}"] = [COVARIATES + place]
    if future.special_days.events:
        subjects.setdefault("The table of events", []).append(EVENTS)
    if future.special_days.country:
        subjects[f"The {future.special_days.country} holiday calendar"] = [HOLIDAYS]
    notes = [
        f"{subject} has an effect in {acting[:, columns].any(axis=1).sum():,} of "
        f"{len(panel):,} series."
        for subject, columns in subjects.items()
    ]
    for name, column in panel.regressors.items():
        steady = ~(panel.reduce(np.fmax, column) > panel.reduce(np.fmin, column))
        if name in panel.known and name in names and not name.startswith(EVENT_PREFIX):
            unknown = steady & ~acting[:, COVARIATES + names.index(name)]
            if unknown.any():
                notes.append(
                    f"The regressor {name!r} cannot be measured in "
                    f"{name_some(panel.ids[unknown])}: it has never changed there."
                )
        if absent := int((np.isnan(column) & ~np.isnan(panel.values)).sum()):
            notes.append(
                f"The regressor {name!r} is missing at {absent:,} past steps; they count as usual."
            )
    if (unsure := cannot_tell_season(panel, future.horizon)).any():
        notes.append(
            f"{unsure.sum():,} series have too little history to tell a yearly season from a "
            f"trend, so their bands are wider: {name_some(panel.ids[unsure])}."
        )
    return notes


def cannot_tell_season(panel: Panel, horizon: int) -> BoolArray:
    """Hardly more than a year is known, and the horizon is long enough for a season to matter."""
    years = years_of_history(panel.calendar, panel.lengths)
    return (years < 1.25) & (years_of_history(panel.calendar, horizon) > 0.12)
