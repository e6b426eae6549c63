"""The axes of a map: round coordinates, and where each falls along the picture's edge."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray

_MOST_TICKS = 5
_STEPS = (1, 2, 5, 10)
_DEGREE_STEPS = (10, 20, 30, 45, 60, 90)


@dataclass(frozen=True)
class Axis:
    ticks: dict[str, float]
    """Each label's place, in percent from the left or from the top."""
    title: str = ""
    """Degrees need none."""


def latitude_axis(latitudes: FloatArray) -> Axis:
    ticks = _ticks(latitudes, degrees=True)
    return Axis({_degrees(value, "NS"): place for value, place in ticks if abs(value) <= 90})


def longitude_axis(longitudes: FloatArray) -> Axis:
    ticks = _ticks(np.unwrap(longitudes, period=360), degrees=True)
    return Axis({_degrees((value + 180) % 360 - 180, "EW"): place for value, place in ticks})


def plain_axis(values: FloatArray, name: object, units: object = None) -> Axis:
    """Large values, such as the metres of a projection, are shown in thousands."""
    ticks = _ticks(values, degrees=False)
    large = len(ticks) > 1 and all(value % 1000 == 0 for value, _ in ticks)
    unit = " ".join(str(part) for part in ("1,000" if large else "", units) if part)
    labels = {f"{value / (1000 if large else 1) + 0:,.10g}": place for value, place in ticks}
    return Axis(labels, f"{name} ({unit})" if unit else str(name))


def _ticks(values: FloatArray, degrees: bool) -> list[tuple[float, float]]:
    """`values` are the cells' centres as drawn. They rise or fall, but need not do so evenly."""
    low, high = values.min(), values.max()
    if low == high:
        return [(round(float(low), 4), 50.0)]
    power = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS))
    steps = np.array(_DEGREE_STEPS) if degrees and power >= 10 else power * np.array(_STEPS)
    counts = np.floor(high / steps + 1e-6) - np.ceil(low / steps - 1e-6) + 1
    step = steps[np.argmax(counts <= _MOST_TICKS)] if counts.min() <= _MOST_TICKS else steps[-1]
    marks = step * np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1)
    order = np.argsort(values)
    places = 100 * (np.interp(marks, values[order], order) + 0.5) / len(values)
    return list(zip(marks.round(9).tolist(), places.round(2).tolist(), strict=True))


def _degrees(value: float, sides: str) -> str:
    size = round(abs(value), 6)
    return f"{size:.9g}°{'' if size in (0, 180) else sides[value < 0]}"
