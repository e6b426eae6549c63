"""Datasets as Dagster assets: `add_dataset` names one, and `materialize` runs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orchestration.automation.launch import materialize
    from orchestration.datasets.manage import add_dataset, remove_dataset

__all__ = ["add_dataset", "materialize", "remove_dataset"]


def __getattr__(name: str) -> Any:
    # On first use, so that `tsplatform --help` does not load Dagster.
    if name not in __all__:
        raise AttributeError(f"module 'orchestration' has no attribute {name!r}")
    module = "automation.launch" if name == "materialize" else "datasets.manage"
    return getattr(import_module(f"orchestration.{module}"), name)
