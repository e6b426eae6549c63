"""Open what was saved, from a folder or from the MLflow registry."""

from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from tsplatform.core.errors import InputError
from tsplatform.core.storage import peek_manifest


def load(source: str | PathLike[str]) -> Any:
    """Open a saved or registered model. One that holds a user's class runs that class.

    Args:
        source: A folder that `save` wrote, or a name such as `models:/sales@champion`.

    Returns:
        A `Forecaster` or a `GridEnsemble`, whichever was saved.

    Example:
        ```python
        forecaster: tsp.Forecaster = tsp.load("models:/sales@champion")
        forecaster.forecast("sales.csv").to_frame()
        ```
    """
    if str(source).startswith("models:/"):
        from tsplatform.registry.models import downloaded_model

        with downloaded_model(str(source)) as folder:
            return load(folder)
    folder = Path(source).expanduser()
    try:
        return _load_folder(folder)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{source} is damaged or incomplete ({error}). Copy the whole folder, or save it again."
        ) from error


def _load_folder(folder: Path) -> Any:
    if peek_manifest(folder)["format"] == "grid_ensemble":
        from tsplatform.api.grid_ensemble import load_grid_ensemble

        return load_grid_ensemble(folder)
    from tsplatform.api.forecaster import Forecaster
    from tsplatform.api.forecaster_file import load_forecaster

    return load_forecaster(folder, Forecaster)
