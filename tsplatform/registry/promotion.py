"""Which of two configurations becomes the champion."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.registry.aliases import pin_of, set_alias
from tsplatform.registry.connection import connect
from tsplatform.registry.models import (
    CHALLENGER,
    CHAMPION,
    Saveable,
    Version,
    aliased,
    register,
)
from tsplatform.registry.runs import Metrics, TrainingData, log_run

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Candidate:
    """A model that was fitted on all the data."""

    model: Saveable
    settings: Settings
    metrics: Metrics


@dataclass(frozen=True)
class Contest:
    method: Collection[str]
    """The settings that say how to forecast. The rest say what, and are the same for both sides."""
    metric: str
    score: Callable[[Settings], float]
    """Fit at the contest's cutoff, and return the error after it."""
    fit: Callable[[Settings], Candidate]
    """Fit on everything."""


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


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def promote(
    name: str,
    challenger: Candidate,
    contest: Contest,
    training: Training,
    *,
    force: bool = False,
) -> Promotion:
    """Register the challenger, and leave `champion` on the better side, fitted on this data."""
    data_version = training.data.version

    def enter(candidate: Candidate) -> Version:
        settings = candidate.settings
        method = {key: settings.get(key) for key in contest.method}
        params = {**settings, "data_version": data_version}
        run = log_run(
            name,
            name,
            params,
            candidate.metrics,
            training.tags,
            started=training.began,
            data=training.data,
        )
        facts = {"data_version": data_version, "settings_version": digest(settings)}
        facts["method"] = json.dumps(method)
        version = register(name, candidate.model, run, settings, facts, training.table)
        chosen = ", ".join(f"{key}={value}" for key, value in method.items() if value)
        connect().update_run(run.id, name=f"{name} v{version.number}: {chosen}")
        return version

    holder = aliased(name)
    if holder is None:
        return _crown(enter(challenger), None, "The first model is unopposed.")
    if force:
        return _crown(enter(challenger), holder, "The challenger was promoted on request.")
    if pin := pin_of(name):
        reason = f"Version {holder.number} was {pin}, and stays until `tsplatform unpin`."
        loser = enter(challenger)
        set_alias(loser, CHALLENGER, reason)
        return Promotion(holder, loser, reason)
    held = {**challenger.settings, **json.loads(holder.tags.get("method", "{}"))}
    fitted_as = (holder.tags.get("data_version"), holder.tags.get("settings_version"))
    current = fitted_as == (data_version, digest(held))
    if digest(held) != digest(challenger.settings):
        wins, reason = _judge(contest, challenger.settings, held)
    elif current:
        wins, reason = False, "The challenger has the champion's own settings and data."
    else:
        wins, reason = True, "The champion's configuration was refitted on the present data."
    if wins:
        return _crown(enter(challenger), holder, reason)
    loser = enter(challenger)
    return _crown(holder if current else enter(contest.fit(held)), loser, reason)


def _judge(contest: Contest, challenger: Settings, champion: Settings) -> tuple[bool, str]:
    try:
        held = contest.score(champion)
    except InputError as error:
        return True, f"The champion's configuration cannot be scored on this data. {error}"
    try:
        new = contest.score(challenger)
    except InputError as error:
        return False, f"The challenger cannot be scored on this data. {error}"

    def side(settings: Settings, error: float) -> str:
        differing = [key for key in contest.method if challenger.get(key) != champion.get(key)]
        return f"{error:.4g} ({', '.join(f'{key}={settings.get(key)}' for key in differing)})"

    return new < held, (
        f"The challenger {'won' if new < held else 'lost'}: its {contest.metric} after the cutoff "
        f"was {side(challenger, new)}, and the champion's {side(champion, held)}."
    )


def _crown(winner: Version, loser: Version | None, reason: str) -> Promotion:
    set_alias(winner, CHAMPION, reason)
    if loser is not None:
        set_alias(loser, CHALLENGER, reason)
    return Promotion(winner, loser, reason)
