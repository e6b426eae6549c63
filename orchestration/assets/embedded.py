"""`forecast_assets`: one dataset, fed by an asset of the user's own code location."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from orchestration.assets.checks import CHECKS
from orchestration.assets.kinds import load_kind
from orchestration.assets.resources import RESOURCE, DatasetRun, dataset_run
from orchestration.assets.stages import (
    STAGES,
    Stage,
    check_results,
    run_stage,
    self_contained_asset,
)
from orchestration.assets.step import Step
from orchestration.assets.storage import load_value
from orchestration.datasets.cron import has_come_round
from orchestration.datasets.home import assets_folder, dataset_file, dataset_lock, input_file
from orchestration.datasets.manage import add_dataset, checked_dataset
from orchestration.datasets.settings import load_dataset
from tsplatform.api.inputs import split_options
from tsplatform.core.errors import InputError
from tsplatform.core.forecast import Forecast
from tsplatform.core.storage import replacing_file
from tsplatform.io.formats.frames import from_memory
from tsplatform.registry.models import aliased
from tsplatform.store.database import now
from tsplatform.store.forecasts import read_forecast

_TABLES = "tsplatform_tables"
_EAGER = dg.AutomationCondition.eager()


def forecast_assets(
    name: str,
    upstream: dg.AssetsDefinition | dg.AssetSpec | dg.AssetKey | str | Sequence[str],
    *,
    horizon: int,
    group_name: str | None = None,
    automation_condition: dg.AutomationCondition | None = _EAGER,
    **options: Any,
) -> list[dg.AssetsDefinition]:
    """Assets that forecast an upstream table: `NAME/series`, `NAME/champion` and `NAME/forecast`.

    `NAME/forecast` is a DataFrame to the assets downstream. The dataset has the platform's checks,
    registry and store, and the commands such as `status`, `approve` and `pin` know it by `name`.
    It trains at first, and again on drift, on its `schedule`, or when its options have changed.

    Args:
        name: The dataset's name, and the assets' key prefix.
        upstream: An asset, or its key, whose value is a pandas, polars or Arrow table.
        horizon: How many steps ahead.
        group_name: The assets' group. The default is `name`.
        automation_condition: When Dagster runs them. By default, whenever `upstream` is new.
        **options: Those of `add_dataset`.

    Examples:
        >>> @dg.asset
        ... def sales() -> pd.DataFrame: ...
        >>> defs = dg.Definitions([sales, *forecast_assets("demand", sales, horizon=8)])
    """
    source = _key_of(upstream)
    options |= {"horizon": horizon, "upstream": source.to_user_string()}
    split_options(checked_dataset(name, input_file(name), options).options)
    keys = {part: dg.AssetKey([name, part]) for part in ("series", "champion", "forecast")}

    def asset(part: str, phase: str, **settings: Any) -> Any:
        checks = dict.fromkeys(check for stage in _stages(phase) for check in stage.checks)
        return self_contained_asset(
            {RESOURCE: dataset_run, _TABLES: _stored_tables},
            key=keys[part],
            group_name=group_name or name.replace("-", "_"),
            automation_condition=automation_condition,
            io_manager_key=_TABLES,
            check_specs=[
                dg.AssetCheckSpec(check, asset=keys[part], description=CHECKS[check], blocking=True)
                for check in checks
            ],
            **settings,
        )

    @asset("series", "data", ins={"table": dg.AssetIn(source)})
    def series(context: dg.AssetExecutionContext, table: Any) -> Iterator[Any]:
        """The upstream table, read into series and checked against the last good data."""
        _take_in(name, table, options)
        yield from _events(context, name, "data")

    retrain = dg.Field(bool, default_value=False, description="Train even if nothing asks for it.")

    @asset("champion", "offline", deps=[keys["series"]], config_schema={"retrain": retrain})
    def champion(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The registered model. It is trained only when there is a reason to."""
        run: DatasetRun = getattr(context.resources, RESOURCE)
        step = Step(run, name, "champion", context.run.run_id)
        asked = context.op_execution_context.op_config["retrain"] or run.settings["promote"]
        if asked or run.guarded(name, "champion", lambda: _needs_training(step)):
            yield from _events(context, name, "offline")
        else:
            yield dg.Output(None, metadata={"summary": "The champion needs no training."})

    @asset("forecast", "online", deps=[keys["series"], keys["champion"]])
    def forecast(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The published forecast. Its report and the accuracy of earlier ones are made with it."""
        yield from _events(context, name, "online")

    return [series, champion, forecast]


class _StoredTables(dg.IOManager):
    """The stages have stored their values already. Those downstream get them as tables."""

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        pass

    def load_input(self, context: dg.InputContext) -> Any:
        name, part = context.asset_key.path
        if part == "forecast":
            return _published_table(name)
        if part == "champion":
            return f"models:/{load_dataset(name).registered_name}@champion"
        return load_value(assets_folder(name) / "series").to_frame()


_stored_tables = dg.IOManagerDefinition.hardcoded_io_manager(_StoredTables())


def _key_of(upstream: Any) -> dg.AssetKey:
    if isinstance(upstream, dg.AssetsDefinition) and len(upstream.keys) > 1:
        raise InputError("upstream defines several assets. Give the key of one.")
    if isinstance(upstream, dg.AssetsDefinition | dg.AssetSpec | dg.SourceAsset):
        return upstream.key
    if isinstance(upstream, str):
        return dg.AssetKey.from_user_string(upstream)
    if isinstance(upstream, dg.AssetKey | list | tuple):
        return dg.AssetKey.from_coercible(upstream)
    raise InputError(
        f"upstream must be a Dagster asset or its key, not a {type(upstream).__name__}. "
        "For a table in memory, use tsplatform.forecast."
    )


def _stages(phase: str) -> list[Stage]:
    every = [STAGES[asset] for asset in load_kind("table").asset_names()]
    return [stage for stage in every if stage.phase == phase]


def _take_in(name: str, table: Any, options: Mapping[str, Any]) -> None:
    """The table becomes the file of an ordinary dataset, so that `approve` can read it again."""
    try:
        with dataset_lock(name):
            earlier = load_dataset(name) if dataset_file(name).exists() else None
            if earlier is not None and earlier.upstream is None:
                raise InputError(
                    f"The dataset {name} already reads {earlier.public_source}. Give "
                    f"forecast_assets another name, or run `tsplatform remove {name}`."
                )
            _write_input(table, input_file(name))
            wanted = checked_dataset(name, input_file(name), options)
            if earlier is None or earlier.settings() != wanted.settings():
                add_dataset(name, input_file(name), **options)
    except InputError as error:
        raise dg.Failure(str(error)) from None


def _write_input(table: Any, path: Path) -> None:
    # A partitioned asset arrives as a dictionary of its partitions' tables.
    is_partitioned = isinstance(table, dict) and all(hasattr(t, "columns") for t in table.values())
    parts = list(table.values()) if is_partitioned else [table]
    if not parts or any(part is None or isinstance(part, str | Path) for part in parts):
        raise InputError("The upstream asset gave no table. Have it return a DataFrame.")
    with replacing_file(path) as scratch:
        pd.concat(map(from_memory, parts), ignore_index=True).to_parquet(scratch, index=False)


def _needs_training(step: Step) -> bool:
    dataset, state = step.dataset, step.state
    if state.trained_settings != dataset.version or step.options != dataset.options:
        return True
    if state.drift or any(stage.name in state.unfinished for stage in _stages("offline")):
        return True
    if dataset.schedule and has_come_round(dataset.schedule, state.trained_at or now(), now()):
        return True
    return aliased(dataset.registered_name) is None


def _events(context: dg.AssetExecutionContext, name: str, phase: str) -> Iterator[Any]:
    """Run a phase's stages as one asset, with the checks and the metadata of them all."""
    run: DatasetRun = getattr(context.resources, RESOURCE)
    results: dict[str, dg.AssetCheckResult] = {}
    metadata: dict[str, Any] = {}
    for stage in _stages(phase):
        step = Step(run, name, stage.name, context.run.run_id)
        try:
            inputs = {key: run.load(name, key) for key in stage.inputs}
            run.save(name, stage.name, run_stage(stage, step, inputs), trained=phase == "offline")
        except dg.Failure:
            yield from check_results(step, [one for one in stage.checks if one in step.problems])
            raise
        step.finish()
        skipped = "skipped" in step.metadata
        for result in check_results(step, stage.checks):
            if not skipped or result.check_name not in results:
                results[str(result.check_name)] = result
        if not skipped:
            summary = f"{metadata.get('summary', '')} {step.metadata['summary']}".strip()
            metadata |= step.metadata | {"summary": summary}
    value = _published_table(name) if phase == "online" else None
    yield dg.Output(value, metadata=metadata)
    yield from results.values()


def _published_table(name: str) -> pd.DataFrame:
    forecast = read_forecast(name)
    if not isinstance(forecast, Forecast):
        raise dg.Failure(f"{name} has no published forecast yet. Materialise {name}/forecast.")
    return forecast.to_frame()
