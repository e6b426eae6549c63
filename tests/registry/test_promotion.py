import json
from dataclasses import dataclass

import numpy as np
import pytest

from tests.homes import home  # noqa: F401
from tsplatform import InputError
from tsplatform.registry.connection import connect
from tsplatform.registry.models import CHALLENGER, aliased, downloaded_model
from tsplatform.registry.promotion import Candidate, Training, promote
from tsplatform.registry.runs import TrainingData

pytestmark = pytest.mark.usefixtures("home")
NOISE = np.random.default_rng(0).normal(0, 0.2, (3, 10, 6))
LOSSES = {
    "good": 1 + 0 * NOISE,
    "twin": 1 + 0 * NOISE,
    "lucky": 1 + 5 * (NOISE - NOISE.mean()) - 0.02,
    "poor": 2 + 0 * NOISE,
}


@dataclass
class Model:
    facts: dict

    def save(self, folder):
        folder.mkdir()
        (folder / "facts.json").write_text(json.dumps(self.facts))


@dataclass
class Compared:
    """A model that was fitted on the data named `garbage` has twice the loss."""

    data: str
    configuration: tuple = ("model", "models")
    metric: str = "quantile_loss"

    def fit(self, settings):
        return Candidate(Model({**settings, "data": self.data}), settings, {"mase": 1.0})

    def backtest(self, settings):
        if settings["model"] not in LOSSES:
            raise InputError("It needs more history.")
        return LOSSES[settings["model"]] * (3 if settings.get("models") else 1)

    def losses(self, model):
        return self.backtest(model.facts) * (2 if model.facts["data"] == "garbage" else 1)

    def load(self, version):
        return Model(holder("champion"))


def train(model, data="monday", horizon=6, force=False, **settings):
    comparison = Compared(data)
    challenger = comparison.fit({"model": model, "horizon": horizon, **settings})
    training = Training(TrainingData("sales", data, "sales.csv"), 0, {})
    return promote("sales", challenger, comparison, training, force=force)


def holder(alias):
    with downloaded_model(f"models:/sales@{alias}") as folder:
        return json.loads((folder / "facts.json").read_text())


def test_the_better_configuration_takes_over_and_the_loser_keeps_the_reason():
    assert "unopposed" in train("poor").reason
    assert aliased("sales", CHALLENGER) is None
    train("good")
    assert (holder("champion")["model"], holder("challenger")["model"]) == ("good", "poor")
    reason = aliased("sales", CHALLENGER).tags["reason"]
    assert "1 (model=good)" in reason
    assert "2 (model=poor)" in reason


def test_a_champion_that_holds_is_refitted_for_the_present_data_and_horizon():
    train("good")
    train("poor", "tuesday", horizon=9)
    assert holder("champion") == {"model": "good", "horizon": 9, "data": "tuesday"}
    assert holder("challenger")["model"] == "poor"


@pytest.mark.parametrize("challenger", ["good", "twin", "lucky", "unscorable"])
def test_nothing_short_of_a_win_replaces_a_current_champion(challenger):
    train("good")
    outcome = train(challenger)
    assert (outcome.champion.number, outcome.challenger.number) == (1, 2)


def test_new_data_force_or_a_champion_that_no_longer_fits_each_promote():
    train("unscorable")
    assert "cannot be scored" in train("good").reason
    assert train("good", "tuesday").champion.number == 3
    train("poor", "tuesday", force=True)
    assert holder("champion")["model"] == "poor"


def test_a_retrained_model_that_is_clearly_worse_is_refused():
    train("good")
    outcome = train("good", "garbage")
    assert (outcome.champion.number, "clearly worse" in outcome.reason) == (1, True)
    runs = [connect().get_run(one.run_id) for one in (outcome.champion, outcome.challenger)]
    assert [run.data.metrics["comparison_quantile_loss"] for run in runs] == [1, 2]
    assert train("poor", "garbage").champion.number == 1, "nor when it is refitted after a win"


def test_a_champion_from_before_a_setting_existed_is_compared_without_it():
    train("good")
    connect().set_model_version_tag("sales", "1", "method", json.dumps({"model": "good"}))
    assert "lost" in train("good", models=["naive"]).reason
    assert holder("champion")["models"] is None


def test_a_model_that_is_not_there_is_explained():
    train("good")
    for uri, message in {
        "models:/other@champion": "tsplatform run other",
        "models:/sales@champoin": "Did you mean 'champion'",
        "models:/sales/7": "no version 7",
        "models:/sales": "models:/NAME@champion",
    }.items():
        with pytest.raises(InputError, match=message), downloaded_model(uri):
            pass
