"""The flags of a grid. They mirror the options of `fit_grid` and of an ensemble's `forecast`."""

from tsplatform.cli.flags import Flag, FlagGroup, comma_list
from tsplatform.cli.forecasting_flags import FORECASTING
from tsplatform.core.errors import InputError


def _region(text: str) -> list[float]:
    try:
        south, north, west, east = map(float, comma_list(text))
    except ValueError:
        raise InputError(
            f"{text!r} is not a region. Write south,north,west,east, like 30,50,-120,-90."
        ) from None
    return [south, north, west, east]


def _named_models(text: str) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in comma_list(text)]
    if not all(name and uri for name, _, uri in pairs):
        raise InputError(f"{text!r} does not name models. Write it like mine=models:/mine/1.")
    return {name: uri for name, _, uri in pairs}


def _selection(texts: list[str]) -> dict[str, str]:
    pairs = [entry.partition("=") for text in texts for entry in comma_list(text)]
    chosen = {name.strip(): value.strip() for name, _, value in pairs}
    if not pairs or len(chosen) < len(pairs) or not all([*chosen, *chosen.values()]):
        raise InputError(
            f"{','.join(texts)!r} is not a selection. Give one value for each dimension, like "
            "level=850 or level=850,member=0."
        )
    return chosen


GRID_ONLY = FlagGroup(
    "Grids",
    {
        "variable": Flag(str, "The variable to forecast, if the file has several."),
        "select": Flag(list[str], "One level or ensemble member, like level=850.", _selection),
        "region": Flag(str, "Only this part: south,north,west,east.", _region),
        "speed_weight": Flag(
            float, "From 0 for the least error (default) to 1 for the least time."
        ),
        "pool": Flag(str, "Kinds to train. Default: persistence,linear,convlstm.", comma_list),
        "models": Flag(str, "Your own models: NAME=MLFLOW_URI,...", _named_models),
    },
)
GRID = FlagGroup(
    GRID_ONLY.title,
    {
        **GRID_ONLY.flags,
        **{name: FORECASTING.flags[name] for name in ("levels", "seed", "cluster")},
    },
)
