"""Which registered model is a dataset's."""

from orchestration.datasets.settings import Dataset, readable_datasets
from tsplatform.core.errors import InputError
from tsplatform.registry.connection import own_uri, tracking_uri
from tsplatform.registry.models import aliased
from tsplatform.registry.ownership import check_owner
from tsplatform.store.state import dataset_states


def check_model_name(dataset: Dataset) -> None:
    """Refuse to use a model that another home folder, or anyone else, has registered."""
    name = dataset.registered_name
    check_owner(name, adopt=may_adopt(dataset.name, name))


def may_adopt(dataset_name: str, model_name: str) -> bool:
    """Whether a model of release 0.1.0 can be this home's. Other homes may share the server."""
    if tracking_uri() == own_uri() or aliased(model_name) is None:
        return True
    return model_name == dataset_name and dataset_states()[dataset_name].trained_at is not None


def check_name_is_free(dataset: Dataset) -> None:
    for other in readable_datasets():
        if other.name != dataset.name and other.registered_name == dataset.registered_name:
            raise InputError(
                f"The dataset {other.name} already has the model {dataset.registered_name!r}. "
                "Choose another with --model-name."
            )
