"""`tsplatform status`."""

import json
from typing import Annotated, Any

import typer

from tsplatform.cli.output import format_table, say

_COLUMNS = [
    *("name", "state", "published_at", "last_time", "waiting_rows"),
    *("series", "horizon", "model_version", "data_version"),
]


def command(
    as_json: Annotated[bool, typer.Option("--json", help="As JSON, with more fields.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with status 1 unless every dataset is ok.")
    ] = False,
) -> None:
    """Show each dataset's latest forecast, and what is wrong if anything is."""
    from orchestration.datasets.status import dataset_statuses
    from orchestration.datasets.waiting import waiting_rows

    statuses = dataset_statuses()
    if statuses:
        waiting = waiting_rows([status["name"] for status in statuses])
        # Asked again, because counting has brought the sources' versions up to date.
        statuses = [one | {"waiting_rows": waiting.get(one["name"])} for one in dataset_statuses()]
    if as_json:
        print(json.dumps(statuses, indent=2))
    elif not statuses:
        say("There are no datasets. Add one with `tsplatform add NAME SOURCE --horizon H`.")
    else:
        _show(statuses)
    # No dataset at all most likely means that cron has the wrong home folder.
    if check and {status["state"] for status in statuses} != {"ok"}:
        raise typer.Exit(1)


def _show(statuses: list[dict[str, Any]]) -> None:
    import pandas as pd

    from orchestration.alerts.outbox import read_outbox
    from orchestration.datasets.status import remarks

    cells = [["-" if one[key] is None else str(one[key]) for key in _COLUMNS] for one in statuses]
    print(format_table(pd.DataFrame(cells, columns=_COLUMNS)))
    for status in statuses:
        texts = remarks(status)
        if status["source_changed"] and not status["waiting_rows"] and status["state"] == "ok":
            texts.append("The source has changed since this forecast.")
        if read_outbox(status["name"]).failed_at:
            texts.append("A notifier has refused an alert, which will be sent again.")
        for text in texts:
            print(f"\n{status['name']}: {text}")
    if statuses[0]["daemon_running"]:
        print("\nThe daemon is running.")
    else:
        print("\nThe daemon is not running, so nothing is refreshed. `tsplatform up` starts it.")
