"""What the regression took out of each series, and how to put it back into a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.panel import Panel
from tsplatform.models.regression.calendar_terms import EVENTS, HOLIDAYS

_STRONG = 0.25


@dataclass(frozen=True, eq=False)
class Effects:
    """A forecast of the adjusted series, times `factor` and plus `offset`, is one of the series."""

    adjusted: FloatArray
    """Aligned with the panel's values. NaN in gaps, and where the series is closed or nearly so."""
    filled: FloatArray
    """The same, with the regression's own estimate at those steps."""
    past: FloatArray
    """Aligned with the values: the effect as a logarithm, or in the series' units."""
    factor: FloatArray
    offset: FloatArray
    """Each is (series, horizon). The factor of a closed step is zero."""
    forecast: FloatArray
    """The regression's own, of the adjusted series."""
    multiplicative: BoolArray
    components: FloatArray
    """(series, components, horizon), as logarithms where multiplicative."""
    acting: BoolArray
    """(series, components): whether each has any effect."""

    @classmethod
    def joined(cls, parts: Sequence["Effects"]) -> "Effects":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def without(self, rows: BoolArray, panel: Panel) -> "Effects":
        """As if some series had no effects, apart from the steps at which they are closed."""
        cells, steps = rows.repeat(panel.lengths), rows[:, None]
        return replace(
            self,
            adjusted=np.where(cells, panel.values, self.adjusted),
            filled=np.where(cells, panel.values, self.filled),
            past=self.past * ~cells,
            factor=np.where(steps, self.factor > 0, self.factor),
            offset=self.offset * ~steps,
        )

    @property
    def on_special_days(self) -> FloatArray:
        """The regression's forecast where a holiday or an event moves it far, and NaN elsewhere."""
        own, effect = (
            self.restore(self.forecast),
            self.components[:, [HOLIDAYS, EVENTS]].sum(axis=1),
        )
        usual = np.where(
            self.multiplicative[:, None], own / np.exp(effect.clip(-9, 9)), own - effect
        )
        return np.where(
            np.abs(own - usual) > _STRONG * np.maximum(abs(own), abs(usual)), own, np.nan
        )

    def restore(self, values: FloatArray, rows: Any = slice(None)) -> FloatArray:
        """For (series, horizon), or with quantiles along a third axis."""
        factor, offset = self.factor[rows], self.offset[rows]
        if values.ndim == 3:
            factor, offset = factor[:, :, None], offset[:, :, None]
        return values * factor + offset
