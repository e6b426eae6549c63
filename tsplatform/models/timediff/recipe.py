"""The settings of a TimeDiff training. The defaults are the product; the rest are ablations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    validation: int | None = None
    """The steps at the end of each series that are not trained on. None is a fifth."""
    most_updates: int = 1_500
    mixup: bool = True
    linear_start: bool = True
    predicts_noise: bool = False
