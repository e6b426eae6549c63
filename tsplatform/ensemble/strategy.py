"""A strategy pairs a way to choose models with a way to set them, as in `selected+predicted`."""

from tsplatform.core.errors import unknown_choice
from tsplatform.metalearning.tuning import KINDS

CHOICES = {
    "weighted": "a learned blend of models",
    "ensemble": "the median of the models",
    "selected": "the model that a random forest picks for each series",
    "ranked": "the model ranked first for each series",
    "random": "a model drawn at random",
}
DEFAULT_STRATEGY = "weighted+own"


def split_strategy(strategy: str) -> tuple[str, str]:
    """The choice of models, and the kind of hyperparameters."""
    known = [f"{choice}+{kind}" for choice in CHOICES for kind in KINDS]
    if strategy not in known:
        raise unknown_choice("strategy", strategy, known)
    choice, _, kind = strategy.partition("+")
    return choice, kind
