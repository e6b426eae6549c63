"""The time to plan and to execute, against running the whole pool, over the speed weights."""

import sys

import numpy as np

from benchmarks.grid_cases import HORIZON, Case, everywhere, real_grid, regimes
from benchmarks.harness import markdown_table, measure, publish
from tsplatform.api.grid_ensemble import GridEnsemble, fit_grid
from tsplatform.grids.plan.execute import execute_plan
from tsplatform.grids.plan.planner import make_plan

GRIDS = {
    "air": ("air temperature", lambda: real_grid("air_temperature", "air")),
    "regimes": ("generated regimes", regimes),
}


def milliseconds(work) -> float:
    return 1000 * measure(work, repeats=20).seconds


def report(name: str, case: Case, fitted: GridEnsemble, fit_seconds: float) -> None:
    ensemble, origin = fitted._state, case.origins[:1]
    whole_pool = milliseconds(
        lambda: np.mean([everywhere(m.model, case.whole, origin) for m in ensemble.members], axis=0)
    )

    def row(weight: float) -> list[object]:
        plan = make_plan(ensemble, speed_weight=weight)
        executing = milliseconds(lambda: execute_plan(ensemble, plan, case.whole, origin, HORIZON))
        return [
            weight,
            f"{case.rmse(case.planned(ensemble, speed_weight=weight)):.3f}",
            f"{milliseconds(lambda: make_plan(ensemble, speed_weight=weight)):.2f}",
            f"{executing:.2f}",
            f"{whole_pool / executing:.1f}",
            ", ".join(sorted(set(fitted.plan(speed_weight=weight).model))),
        ]

    header = ["Speed weight", "RMSE", "Planning, ms", "Executing, ms", "Speed-up", "Models used"]
    publish(
        f"Grids: plans on {GRIDS[name][0]}",
        f"python -m benchmarks.grid_plans {name}",
        f"One forecast of the whole grid. The speed-up is over the {whole_pool:.1f} ms that the "
        f"default pool takes ({', '.join(ensemble.names)}). With their tables and intervals, "
        f"`plan()` takes {milliseconds(fitted.plan):.1f} ms and `forecast()` "
        f"{milliseconds(fitted.forecast):.1f} ms. `fit_grid` took {fit_seconds:.0f} CPU seconds.",
        markdown_table(header, [row(weight) for weight in (0, 0.2, 0.4, 0.6, 0.8, 1)]),
    )


def main() -> None:
    for name in sys.argv[1:] or GRIDS:
        case = Case.of(GRIDS[name][1]())
        fit = measure(lambda: fit_grid(case.history, horizon=HORIZON))  # noqa: B023
        report(name, case, fit.result, fit.cpu_seconds)


if __name__ == "__main__":
    main()
