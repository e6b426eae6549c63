"""The options of `tsp.forecast`, as flags."""

from tsplatform.cli.flags import Flag, FlagGroup, comma_list, number_list


def _pretrained(text: str) -> str | bool:
    from tsplatform.models.pretrained.checkpoint import OFF, full_name

    return text.lower() == "true" if text.lower() in (*OFF, "true") else full_name(text)


FORECASTING = FlagGroup(
    "Forecasting",
    {
        "levels": Flag(str, "Interval levels in percent. Default: 80,95.", number_list),
        "quantiles": Flag(str, "Quantiles to give, such as 0.1,0.5,0.9.", number_list),
        "effort": Flag(str, "fast, balanced (the default) or best."),
        "model": Flag(str, "auto (the default), a model's name, or package.module:Class."),
        "models": Flag(str, "The ensemble's members, such as smoothing,boosting.", comma_list),
        "pretrained": Flag(
            str, "A Chronos-2 hub name or folder, or false. Default: only at best.", _pretrained
        ),
        "strategy": Flag(str, "How to choose and set the models, such as selected+predicted."),
        "hierarchy": Flag(str, "How series add up, such as 'state/region * purpose'."),
        "reconcile": Flag(str, "How to make them add up. Default: auto."),
        "future": Flag(str, "A table of the regressors' future values."),
        "holidays": Flag(str, "A country code such as US, or a region such as DE-BY."),
        "events": Flag(str, "A table of your own events: event, start, end and any keys."),
        "floor": Flag(float, "The lowest value that a forecast may take."),
        "cap": Flag(float, "The highest value that a forecast may take."),
        "seed": Flag(int, "The seed of every random choice. Default: 0."),
        "time_limit": Flag(float, "Seconds after which searching and training stop."),
        "cluster": Flag(str, "The address of a Dask scheduler."),
    },
)
