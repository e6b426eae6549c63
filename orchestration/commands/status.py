"""`tsplatform status`."""

import json
from typing import Annotated

import typer

from tsplatform.cli.output import format_table, say

_COLUMNS = ["name", "state", "published_at", "series", "horizon", "model_version", "data_version"]


def command(
    as_json: Annotated[bool, typer.Option("--json", help="As JSON, with more fields.")] = False,
) -> None:
    """Show each dataset's latest forecast, and what is wrong if anything is."""
    import pandas as pd

    from orchestration.datasets.status import dataset_statuses

    statuses = dataset_statuses()
    if as_json:
        print(json.dumps(statuses, indent=2))
    elif not statuses:
        say("There are no datasets. Add one with `tsplatform add NAME SOURCE --horizon H`.")
    else:
        cells = [[str(status[column] or "-") for column in _COLUMNS] for status in statuses]
        print(format_table(pd.DataFrame(cells, columns=_COLUMNS)))
        for status in statuses:
            for remark in filter(None, (status["problem"], status["drift"])):
                print(f"\n{status['name']}: {remark}")
