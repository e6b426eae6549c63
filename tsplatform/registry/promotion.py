"""Which version becomes the champion after a training."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.registry.aliases import pin_of, set_alias
from tsplatform.registry.connection import connect
from tsplatform.registry.digest import digest
from tsplatform.registry.models import (
    CHALLENGER,
    CHAMPION,
    Saveable,
    Version,
    active_run_id,
    aliased,
    register,
)
from tsplatform.registry.paired_losses import PairedLosses
from tsplatform.registry.runs import Metrics, TrainingData, log_metrics, log_run, log_table

Settings = Mapping[str, Any]

_LEAST_LEAD = 0.01
"""Of the loss: what another configuration must gain, however many series show it."""
_CLEARLY_WORSE = 0.1


@dataclass(frozen=True)
class Candidate:
    """A model that was fitted on all the data."""

    model: Saveable
    settings: Settings
    metrics: Metrics
    leaderboard: Any = None
    """A DataFrame, if it has one."""


class Comparison(Protocol):
    """How models are compared on one dataset. Losses are (cutoffs, series, steps)."""

    @property
    def configuration(self) -> Collection[str]:
        """The settings that say how to forecast. The rest say what, and hold for both sides."""

    @property
    def metric(self) -> str:
        """The loss's name in MLflow."""

    def fit(self, settings: Settings) -> Candidate:
        """On all the data."""

    def backtest(self, settings: Settings) -> FloatArray:
        """The losses of a fit that has seen none of the last windows."""

    def losses(self, model: Any) -> FloatArray:
        """Those of a model as it is, on the last windows."""

    def load(self, version: Version) -> Any: ...


@dataclass(frozen=True)
class Training:
    """What is recorded with each version that a training registers."""

    data: TrainingData
    began: float
    tags: Mapping[str, str]
    table: Panel | None = None


@dataclass(frozen=True)
class Promotion:
    champion: Version
    challenger: Version | None
    reason: str


@dataclass(frozen=True)
class _Decision:
    promoted: bool
    reason: str
    losses: tuple[float, float] | None = None
    """The challenger's and the champion's."""


def promote(
    name: str,
    challenger: Candidate,
    comparison: Comparison,
    training: Training,
    *,
    force: bool = False,
) -> Promotion:
    """Register the challenger, and leave `champion` on the better side, fitted on this data."""

    def registered(candidate: Candidate) -> Version:
        return _register(name, candidate, comparison.configuration, training)

    champion = aliased(name)
    if champion is None:
        return _set_aliases(registered(challenger), None, "The first model is unopposed.")
    if force:
        reason = "The challenger was promoted on request."
        return _set_aliases(registered(challenger), champion, reason)
    if pin := pin_of(name):
        reason = f"Version {champion.number} was {pin}, and stays until `tsplatform unpin`."
        version = registered(challenger)
        set_alias(version, CHALLENGER, reason)
        return Promotion(champion, version, reason)

    incumbent = _with_configuration_of(champion, challenger.settings, comparison.configuration)
    same_settings = champion.tags.get("settings_version") == _settings_version(incumbent)
    is_current = same_settings and champion.tags.get("data_version") == training.data.version

    def judge_retrained(candidate: Candidate, champion: Version) -> _Decision:
        if is_current:
            return _Decision(False, "The challenger has the champion's own settings and data.")
        if not same_settings:
            return _Decision(True, "The champion's configuration was refitted for new settings.")
        return _judge_retrained(comparison, candidate, champion)

    is_retrained = digest(incumbent) == digest(challenger.settings)
    if is_retrained:
        decision = judge_retrained(challenger, champion)
    else:
        decision = _judge_configuration(comparison, challenger.settings, incumbent)
    version, reason = registered(challenger), decision.reason
    if not (decision.promoted or is_retrained or is_current):
        refitted = comparison.fit(incumbent)
        if (second := judge_retrained(refitted, champion)).promoted:
            champion = registered(refitted)
        else:
            reason += f" {second.reason}"
    if decision.losses is not None:
        _log_losses(comparison.metric, (version, champion), decision.losses)
    winner, loser = (version, champion) if decision.promoted else (champion, version)
    return _set_aliases(winner, loser, reason)


def _register(
    name: str, candidate: Candidate, configuration: Collection[str], training: Training
) -> Version:
    settings, data = candidate.settings, training.data
    chosen = {key: settings.get(key) for key in configuration}
    params = {**settings, "data_version": data.version}
    run = log_run(
        name, name, params, candidate.metrics, training.tags, started=training.began, data=data
    )
    if candidate.leaderboard is not None:
        log_table(run.id, "leaderboard", candidate.leaderboard)
    tags = {"data_version": data.version, "settings_version": _settings_version(settings)}
    tags["method"] = json.dumps(chosen)
    version = register(name, candidate.model, run, settings, tags, training.table)
    in_name = [key for key, value in chosen.items() if value and value != "auto"]
    connect().update_run(run.id, name=f"{name} v{version.number}: {_named(settings, in_name)}")
    return version


def _settings_version(settings: Settings) -> str:
    """The rows of a table of events are data, which come and go as the series' own do."""
    return digest({**settings, "events": bool(settings.get("events"))})


def _with_configuration_of(version: Version, settings: Settings, keys: Collection[str]) -> Settings:
    stored = json.loads(version.tags.get("method", "{}"))
    # Older releases did not have every setting. One that they lacked was None.
    later = {key: None for key in ("models", "strategy", "pretrained") if stored and key in keys}
    chosen = later | {key: value for key, value in stored.items() if key in keys}
    return {key: chosen.get(key, value) for key, value in settings.items()}


def _judge_configuration(
    comparison: Comparison, challenger: Settings, champion: Settings
) -> _Decision:
    try:
        theirs = comparison.backtest(champion)
    except InputError as error:
        reason = f"The champion's configuration cannot be scored on this data. {error}"
        return _Decision(True, reason)
    try:
        paired = PairedLosses(comparison.backtest(challenger), theirs)
    except InputError as error:
        return _Decision(False, f"The challenger cannot be scored on this data. {error}")
    new, old = paired.means
    wins = paired.first_leads(_LEAST_LEAD)
    outcome = "won" if wins else "lost" if new > old else "has no lead beyond chance"
    keys = [key for key in comparison.configuration if challenger.get(key) != champion.get(key)]
    reason = (
        f"The challenger {outcome}: on windows that neither had seen, its "
        f"{_words(comparison.metric)} was {new:.4g} ({_named(challenger, keys)}), and the "
        f"champion's {old:.4g} ({_named(champion, keys)})."
    )
    return _Decision(wins, reason + " `run --promote` overrules this." * (not wins), (new, old))


def _judge_retrained(comparison: Comparison, candidate: Candidate, champion: Version) -> _Decision:
    """The retrained model has seen these windows, so to lose on them it must have gone wrong."""
    reason = "The champion's configuration was refitted on the present data."
    try:
        theirs = comparison.losses(comparison.load(champion))
    except InputError:
        return _Decision(True, reason)
    paired = PairedLosses(theirs, comparison.losses(candidate.model))
    old, new = paired.means
    if not paired.first_leads(_CLEARLY_WORSE):
        return _Decision(True, reason, None if math.isnan(new) else (new, old))
    reason = (
        f"The retrained model is clearly worse: on the last windows its "
        f"{_words(comparison.metric)} is {new:.4g}, and the champion's {old:.4g}."
    )
    return _Decision(False, reason, (new, old))


def _log_losses(
    metric: str, versions: tuple[Version, Version], losses: tuple[float, float]
) -> None:
    """The step is the challenger's number, which pairs the two runs' points."""
    for version, (own, other) in zip(versions, (losses, losses[::-1]), strict=True):
        if run_id := active_run_id(version.name, version.number):
            metrics = {f"comparison_{metric}": own, f"comparison_opponent_{metric}": other}
            log_metrics(run_id, metrics, step=versions[0].number)


def _set_aliases(winner: Version, loser: Version | None, reason: str) -> Promotion:
    set_alias(winner, CHAMPION, reason)
    if loser is not None:
        set_alias(loser, CHALLENGER, reason)
    return Promotion(winner, loser, reason)


def _named(settings: Settings, keys: Collection[str]) -> str:
    def text(value: Any) -> str:
        return "+".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    return ", ".join(f"{key}={text(settings.get(key))}" for key in keys)


def _words(metric: str) -> str:
    return metric.replace("_", " ")
