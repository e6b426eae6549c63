"""`check_model` passes sound models, and names each fault of the others."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import tsplatform as tsp
from tests.own_models import Drift, Echo


def changed(change, **attributes):
    def predict(self, history, future):
        made = Drift.predict(self, history, future)
        return made.assign(yhat=change(self, history, made))

    return type("Changed", (Drift,), {"predict": predict, **attributes})()


def test_sound_models_pass():
    tsp.testing.check_model(Drift())
    tsp.testing.check_model(Echo(7), settings={"lag": [7, 14]}, beats_naive=True)
    tsp.testing.check_model(Ridge(), settings={"alpha": [1, 100]}, beats_naive=True)
    tsp.testing.check_model("theta", beats_naive=True)
    needs_price = changed(lambda _, history, made: made.yhat + made.price)
    tsp.testing.check_model(needs_price, regressors=["price"])


class Forgetful(Drift):
    shift = 0

    def fit(self, history):
        self.shift = 1

    def predict(self, history, future):
        made = super().predict(history, future)
        return made.assign(yhat=made.yhat + self.shift)

    def save(self, folder):
        pass

    @classmethod
    def load(cls, folder):
        return cls()


class Stale(Drift):
    def fit(self, history):
        self.history = history

    def predict(self, history, future):
        return super().predict(self.history, future)


FAULTS = {
    "times that of repeating": changed(lambda _, history, made: made.yhat * 0.1),
    "ignores the history": Stale(),
    "Seed its random": changed(lambda _, h, made: made.yhat + np.random.default_rng().random()),
    "order of the series": changed(lambda _, history, made: made.yhat + history.y.iloc[0] / 100),
    "Set scope": changed(lambda _, h, made: made.yhat + h.y.mean() / 100, scope="local"),
    "once it is saved and loaded": Forgetful(),
    "Among odd series": changed(lambda _, history, made: made.yhat.where(made.yhat > 0)),
    "raised AttributeError": changed(lambda _, history, made: made.price),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named(fault):
    with pytest.raises(AssertionError, match=fault):
        tsp.testing.check_model(FAULTS[fault])


def test_a_model_that_ignores_its_setting_fails():
    deaf = changed(lambda _, history, made: made.yhat, window=3)
    with pytest.raises(AssertionError, match="ignores its setting 'window'"):
        tsp.testing.check_model(deaf, settings={"window": [3, 12]})


def test_naive_does_not_pass_for_accurate():
    with pytest.raises(AssertionError, match=r"1\.00 times"):
        tsp.testing.check_model("naive", beats_naive=True)
