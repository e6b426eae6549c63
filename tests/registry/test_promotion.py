import json
from dataclasses import dataclass

import pytest

from tests.homes import home  # noqa: F401
from tsplatform import InputError
from tsplatform.registry.models import CHALLENGER, aliased, downloaded_model
from tsplatform.registry.promotion import Candidate, Contest, Training, promote
from tsplatform.registry.runs import TrainingData

pytestmark = pytest.mark.usefixtures("home")
ERRORS = {"good": 1.0, "twin": 1.0, "poor": 2.0}


@dataclass
class Model:
    facts: dict

    def save(self, folder):
        folder.mkdir()
        (folder / "facts.json").write_text(json.dumps(self.facts))


def train(model, data="monday", horizon=6, force=False):
    def fit(settings):
        return Candidate(Model({**settings, "data": data}), settings, {"mase": 1.0})

    def score(settings):
        if settings["model"] not in ERRORS:
            raise InputError("It needs more history.")
        return ERRORS[settings["model"]]

    challenger = fit({"model": model, "horizon": horizon})
    contest = Contest(["model"], "MASE", score, fit)
    return promote(
        "sales",
        challenger,
        contest,
        Training(TrainingData("sales", data, "sales.csv"), 0, {}),
        force=force,
    )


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


@pytest.mark.parametrize("challenger", ["good", "twin", "unscorable"])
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
