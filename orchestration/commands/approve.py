"""`tsplatform approve`."""

from orchestration.commands import Name
from orchestration.commands.run import run_with_progress
from tsplatform.core.errors import InputError


def command(name: Name) -> None:
    """Publish a forecast that is held, and take its data as right from now on."""
    from orchestration.datasets.settings import load_dataset
    from tsplatform.store.state import dataset_states

    dataset, state = load_dataset(name), dataset_states()[name]
    if state.hold is None:
        raise InputError(f"{name} is not held, so there is nothing to approve.")
    run_with_progress(name, train=state.trained_settings != dataset.version, approve=True)
