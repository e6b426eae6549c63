"""Programs keep working: every line of `interface.txt` must stay true.

After adding to the interface, run `python -m tests.test_interface` to append the new lines.
"""

import inspect
from pathlib import Path

import typer

import orchestration
import tsplatform as tsp
from orchestration.assets.checks import CHECKS
from orchestration.cli import platform_app
from orchestration.definitions import defs
from tsplatform.api.backtest import BacktestResult
from tsplatform.api.forecaster import Forecaster
from tsplatform.api.grid_ensemble import GridEnsemble
from tsplatform.api.impute import AnomalyResult, ImputeResult
from tsplatform.api.result import ForecastResult
from tsplatform.hierarchy.from_tables import Reconciled
from tsplatform.hierarchy.mpi.rank import Rank
from tsplatform.hierarchy.solvers.methods import METHODS
from tsplatform.models.registry import MODELS
from tsplatform.pipeline.options import FORECAST_OPTIONS
from tsplatform.pipeline.output_folder import WrittenForecast
from tsplatform.sql.connection import Database

SNAPSHOT = Path(__file__).with_name("interface.txt")
PROMISED_MEMBERS = {
    tsp.Panel: "freq notes seasons to_frame",
    tsp.Hierarchy: "from_keys from_edges nodes aggregate reconcile edges prepare assign distribute",
    Forecaster: "forecast save scores leaderboard predictor",
    ForecastResult: "to_frame notes weights scores samples plot report leaderboard validation "
    "explain attention totals reconciled_scores",
    BacktestResult: "to_frame scores scores_by report",
    ImputeResult: "to_frame notes plot",
    AnomalyResult: "to_frame notes plot",
    WrittenForecast: "to_frame path series scores notes",
    Reconciled: "to_frame method notes",
    Rank: "reconcile bytes_sent",
    Database: "execute close",
    GridEnsemble: "register save plan forecast models report publish",
}


def signature_lines(name, member):
    """A line for each parameter, so that one may be added. Positional ones keep their place."""
    yield name
    if inspect.isroutine(member) and callable(member):
        for place, parameter in enumerate(inspect.signature(member).parameters.values()):
            bare = parameter.replace(annotation=parameter.empty)
            if type(bare.default) is object:
                bare = bare.replace(default=...)
            yield f"{name}({bare})" + (f" at {place}" if parameter.kind < 2 else "")


def interface():
    for package in (tsp, orchestration):
        for name in package.__all__:
            yield from signature_lines(f"{package.__name__}.{name}", getattr(package, name))
    for kind, members in PROMISED_MEMBERS.items():
        for name in members.split():
            if hasattr(kind, name) or name in getattr(kind, "__dataclass_fields__", ()):
                yield from signature_lines(f"{kind.__name__}.{name}", getattr(kind, name, None))
    for name, command in typer.main.get_command(platform_app()).commands.items():
        for parameter in command.params:
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {name} {spelling}" + (" (required)" if parameter.required else "")
    yield from (f"asset {key.to_user_string()}" for key in defs.resolve_all_asset_keys())
    for kind in ("job", "sensor", "schedule"):
        # A dataset's own schedule comes and goes with it.
        names = [each.name for each in getattr(defs, f"{kind}s")]
        yield from (f"{kind} {name}" for name in names if "retrain_dataset_" not in name)
    yield from (f"check {name}" for name in CHECKS)
    for kind, names in {"model": MODELS, "method": METHODS, "option": FORECAST_OPTIONS}.items():
        yield from (f"{kind} {name}" for name in names)


def test_nothing_promised_has_changed():
    assert sorted(set(SNAPSHOT.read_text().splitlines()) - set(interface())) == []


def test_everything_public_is_promised():
    assert sorted(set(interface()) - set(SNAPSHOT.read_text().splitlines())) == []


if __name__ == "__main__":
    lines = {*SNAPSHOT.read_text().splitlines(), *interface()}
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(lines)))
