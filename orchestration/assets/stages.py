"""`dataset_asset` makes an asset from a function of a `Step` and the upstream values."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from orchestration.assets.checks import CHECKS
from orchestration.assets.metadata import per_dataset
from orchestration.assets.resources import RESOURCE, dataset_run
from orchestration.assets.step import Step
from tsplatform.core.parallel import use_cluster
from tsplatform.store.state import mark_unfinished

PARTITIONS = {
    kind: dg.DynamicPartitionsDefinition(name=f"{kind}_datasets") for kind in ("table", "grid")
}


@dataclass(frozen=True)
class Stage:
    """An asset's work, apart from Dagster, so that `forecast_assets` can run it too."""

    function: Callable[..., Any]
    phase: str
    checks: Sequence[str]
    guard: Callable[[Step], None] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def inputs(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)[1:]


STAGES: dict[str, Stage] = {}


def dataset_asset(
    kind: str,
    phase: str,
    *,
    after: Sequence[str] = (),
    checks: Sequence[str] = (),
    guard: Callable[[Step], None] | None = None,
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """The function's further arguments name upstream assets, and its docstring describes it.

    `phase` is `data`, `offline` or `online`; a refresh leaves out `offline`. `after` names assets
    that come first but pass no value. `checks` are those that the function reports to its step.
    `guard` runs before the first `offline` asset of a run, whichever that is.
    """

    def define(function: Callable[..., Any]) -> dg.AssetsDefinition:
        stage = STAGES[function.__name__] = Stage(function, phase, checks, guard)

        def compute(context: dg.AssetExecutionContext, **inputs: Any) -> Iterator[Any]:
            run = getattr(context.resources, RESOURCE)
            step = Step(run, context.partition_key, stage.name, context.run.run_id)
            try:
                value = run_stage(stage, step, inputs)
            except dg.Failure:
                yield from check_results(step, [one for one in checks if one in step.problems])
                raise
            yield dg.Output(value, metadata=per_dataset(step.metadata, step.name))
            yield from check_results(step, checks)
            step.finish()

        return self_contained_asset(
            {RESOURCE: dataset_run},
            name=stage.name,
            description=inspect.getdoc(function),
            ins={key: dg.AssetIn() for key in stage.inputs},
            deps=list(after),
            group_name=f"{kind}_{phase}",
            partitions_def=PARTITIONS[kind],
            io_manager_key=RESOURCE,
            check_specs=[
                dg.AssetCheckSpec(check, asset=stage.name, description=CHECKS[check], blocking=True)
                for check in checks
            ],
        )(compute)

    return define


def self_contained_asset(
    resources: Mapping[str, Any], **settings: Any
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """`dg.asset` with its resources bound, so that it works as it is in anyone's Definitions.

    `dg.with_resources` would bind Dagster's default IO manager too, which clashes with the user's.
    """

    def define(compute: Callable[..., Any]) -> dg.AssetsDefinition:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dg.BetaWarning)
            return dg.asset(resource_defs=resources, **settings)(compute)

    return define


def run_stage(stage: Stage, step: Step, inputs: Mapping[str, Any]) -> Any:
    def work() -> Any:
        mark_unfinished(step.name, step.asset)
        with use_cluster(step.dataset.cluster):
            if stage.phase == "offline" and step.name not in step.run.training_began:
                step.begin_training()
                if stage.guard is not None:
                    stage.guard(step)
            return stage.function(step, **inputs)

    return step.run.guarded(step.name, step.asset, work)


def check_results(step: Step, checks: Sequence[str]) -> Iterator[dg.AssetCheckResult]:
    for check in checks:
        problem = step.problems.get(check) or step.warnings.get(check)
        # Dagster blocks on an error only.
        is_warning = check in step.warnings and check not in step.problems
        yield dg.AssetCheckResult(
            check_name=check,
            passed=problem is None,
            severity=dg.AssetCheckSeverity.WARN if is_warning else dg.AssetCheckSeverity.ERROR,
            description=problem or step.metadata.get("skipped"),
            metadata={"dataset": step.name},
        )
