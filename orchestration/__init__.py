"""Datasets as Dagster assets: `add_dataset` names one, and `materialize` runs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orchestration.assets.embedded import forecast_assets
    from orchestration.automation.launch import materialize
    from orchestration.datasets.manage import add_dataset, remove_dataset

__all__ = ["add_dataset", "forecast_assets", "materialize", "remove_dataset"]
_MODULES = {
    "add_dataset": "datasets.manage",
    "forecast_assets": "assets.embedded",
    "materialize": "automation.launch",
    "remove_dataset": "datasets.manage",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `tsplatform --help` does not load Dagster.
    if name not in _MODULES:
        raise AttributeError(f"module 'orchestration' has no attribute {name!r}")
    return getattr(import_module(f"orchestration.{_MODULES[name]}"), name)
