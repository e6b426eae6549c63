"""The settings of a TimeDiff training. The defaults are the product; the rest are ablations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Configuration:
    validation: int | None = None
    """The steps at the end of each series that are not trained on. None is a fifth."""
    most_updates: int = 1_500
    """For each of the two networks. Small data gets fewer."""
    mixup: float = 0.1
    """The share of windows that see some of their future. At 1, the denoiser relies on it."""
    linear_start: bool = True
    predicts_noise: bool = False
