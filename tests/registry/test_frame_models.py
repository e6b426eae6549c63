import json

import numpy as np
import pytest

import tsplatform as tsp
from tests.grids.examples import QUICK, halves
from tests.homes import home  # noqa: F401
from tsplatform.registry.connection import connect

pytestmark = pytest.mark.usefixtures("home")

USERS_MODEL = """
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel

class Chaotic(PythonModel):
    def predict(self, context, model_input, params=None):
        assert model_input.shape[1:] == (1, 3, 3)
        last = model_input.clip(0, 1)
        return 3.9 * last * (1 - last)

set_model(Chaotic())
"""


def test_an_ensemble_and_its_frame_models_are_registered():
    client, data = connect(), halves(80)
    from mlflow.pyfunc import load_model

    ensemble = tsp.fit_grid(data, horizon=1, pool=QUICK)
    assert ensemble.publish("heat") == "models:/heat/1"
    assert tsp.load("models:/heat@champion").forecast().identical(ensemble.forecast())
    tags = client.get_model_version("heat.linear", "1").tags
    assert json.loads(tags["training_region"]) == [45, 50, 10, 21]
    assert float(tags["unit_cost"]) == ensemble.models.unit_cost[1]

    other = tsp.fit_grid(data, horizon=1, pool="persistence")
    other.register("models:/heat.linear/1", name="borrowed")
    np.testing.assert_array_equal(other.forecast().yhat, ensemble.forecast().yhat)
    served = load_model("models:/heat.persistence/1")
    assert served.predict({"frames": np.ones((1, 1, 16, 16)), "horizon": 2}).sum() == 512


@pytest.mark.filterwarnings("ignore:.*type hints")
def test_a_users_model_comes_from_its_uri(tmp_path):
    client = connect()
    from mlflow.pyfunc import save_model

    (tmp_path / "code.py").write_text(USERS_MODEL)
    save_model(
        str(tmp_path / "model"),
        python_model=str(tmp_path / "code.py"),
        pip_requirements=[],
        metadata={"frame_size": [3, 3], "input_length": 1},
    )
    client.create_registered_model("theirs")
    client.create_model_version("theirs", (tmp_path / "model").as_uri())
    client.set_registered_model_alias("theirs", "best", "1")
    ensemble = tsp.fit_grid(halves(80), horizon=1, pool=QUICK)
    ensemble.register("models:/theirs@best", name="mine")
    ensemble.save(tmp_path / "saved")
    client.delete_registered_model_alias("theirs", "best")
    assert tsp.load(tmp_path / "saved").forecast().model[0, 0] == "mine"
    with pytest.raises(tsp.InputError, match="No MLflow model can be read"):
        ensemble.register("models:/absent/1", name="absent")
