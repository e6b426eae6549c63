"""Forecasts for many time series, with no tuning."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tsplatform import testing as testing
    from tsplatform.api.backtest import backtest as backtest
    from tsplatform.api.backtest_result import BacktestResult as BacktestResult
    from tsplatform.api.connect import connect as connect
    from tsplatform.api.features import features as features
    from tsplatform.api.forecast import fit as fit
    from tsplatform.api.forecast import forecast as forecast
    from tsplatform.api.forecaster import Forecaster as Forecaster
    from tsplatform.api.grid_ensemble import GridEnsemble as GridEnsemble
    from tsplatform.api.grid_ensemble import fit_grid as fit_grid
    from tsplatform.api.impute import AnomalyResult as AnomalyResult
    from tsplatform.api.impute import ImputeResult as ImputeResult
    from tsplatform.api.impute import anomalies as anomalies
    from tsplatform.api.impute import impute as impute
    from tsplatform.api.load import load as load
    from tsplatform.api.read import read as read
    from tsplatform.api.reconcile import aggregate as aggregate
    from tsplatform.api.reconcile import reconcile as reconcile
    from tsplatform.api.result import ForecastResult as ForecastResult
    from tsplatform.core.errors import InputError as InputError
    from tsplatform.core.panel import Panel as Panel
    from tsplatform.hierarchy.from_tables import Reconciled as Reconciled
    from tsplatform.hierarchy.hierarchy import Hierarchy as Hierarchy
    from tsplatform.models.custom.contract import Model as Model
    from tsplatform.pipeline.output_folder import WrittenForecast as WrittenForecast
    from tsplatform.sql.connection import Database as Database

__version__ = "0.2.0"

# Each name is imported on first use, so that `import tsplatform` costs nothing.
_HOMES = {
    "AnomalyResult": "api.impute",
    "BacktestResult": "api.backtest_result",
    "Database": "sql.connection",
    "ForecastResult": "api.result",
    "Forecaster": "api.forecaster",
    "GridEnsemble": "api.grid_ensemble",
    "Hierarchy": "hierarchy.hierarchy",
    "ImputeResult": "api.impute",
    "InputError": "core.errors",
    "Model": "models.custom.contract",
    "Panel": "core.panel",
    "Reconciled": "hierarchy.from_tables",
    "WrittenForecast": "pipeline.output_folder",
    "aggregate": "api.reconcile",
    "anomalies": "api.impute",
    "backtest": "api.backtest",
    "connect": "api.connect",
    "features": "api.features",
    "fit": "api.forecast",
    "fit_grid": "api.grid_ensemble",
    "forecast": "api.forecast",
    "impute": "api.impute",
    "load": "api.load",
    "read": "api.read",
    "reconcile": "api.reconcile",
}
__all__ = list(_HOMES)


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "testing":
            return import_module("tsplatform.testing")
        if name not in _HOMES:
            raise AttributeError(f"module 'tsplatform' has no attribute {name!r}")
        return getattr(import_module(f"tsplatform.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
