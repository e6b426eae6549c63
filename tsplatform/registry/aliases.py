"""The `champion` and `challenger` aliases, and who may move them.

Training moves `champion` only from where training left it. A version that a person chose, with
`pin` or by moving the alias in MLflow, stays until they say otherwise.
"""

from typing import Any, Literal

from tsplatform.core.errors import InputError
from tsplatform.registry.connection import connect, if_present
from tsplatform.registry.models import CHALLENGER, CHAMPION, Version, find_version
from tsplatform.registry.ownership import check_owner, is_ours, registered_model

_PROMOTED_TAG = "tsplatform.promoted"
"""The version that training last made champion."""
_PINNED_TAG = "tsplatform.pinned"

Pin = Literal["pinned", "moved by hand"]


def set_alias(version: Version, alias: str, reason: str) -> None:
    client, name, number = connect(), version.name, str(version.number)
    client.set_model_version_tag(name, number, "reason", reason)
    client.update_model_version(name, number, description=reason)
    if alias == CHAMPION:
        # Both count for a moment, so that a kill in between does not look like a move by hand.
        before = client.get_registered_model(name).aliases.get(CHAMPION, number)
        client.set_registered_model_tag(name, _PROMOTED_TAG, f"{before} {number}")
    client.set_registered_model_alias(name, alias, number)
    if alias == CHAMPION:
        client.set_registered_model_tag(name, _PROMOTED_TAG, number)


def pin_of(name: str) -> Pin | None:
    """How a person chose the champion, if one did."""
    model = registered_model(name)
    if model is None or CHAMPION not in model.aliases:
        return None
    if _PINNED_TAG in model.tags:
        return "pinned"
    if _PROMOTED_TAG not in model.tags:
        # Recorded now, because the next training changes what this goes by.
        promoted = _promoted_by_first_release(model)
        connect().set_registered_model_tag(name, _PROMOTED_TAG, promoted)
    else:
        promoted = model.tags[_PROMOTED_TAG]
    return None if str(model.aliases[CHAMPION]) in promoted.split() else "moved by hand"


def pin(name: str, number: int) -> None:
    """Make a version champion, and keep it so."""
    if check_owner(name) is None or if_present(find_version, name, number) is None:
        raise InputError(f"{name} has no version {number}. Choose one that MLflow lists.")
    client = connect()
    client.set_registered_model_tag(name, _PINNED_TAG, "true")
    client.set_registered_model_alias(name, CHAMPION, str(number))


def unpin(name: str) -> bool:
    """Let training replace the champion again. Whether it was kept from that."""
    model = check_owner(name)
    was_pinned = pin_of(name) is not None
    if model is not None:
        client = connect()
        if CHAMPION in model.aliases:
            client.set_registered_model_tag(name, _PROMOTED_TAG, str(model.aliases[CHAMPION]))
        if _PINNED_TAG in model.tags:
            client.delete_registered_model_tag(name, _PINNED_TAG)
    return was_pinned


def drop_aliases(name: str, *, adopt: bool) -> None:
    """The versions stay, and the next one to be trained is unopposed. Another's model is left."""
    model = registered_model(name)
    if model is not None and is_ours(model, adopt=adopt):
        unpin(name)
        for alias in {CHAMPION, CHALLENGER} & set(model.aliases):
            connect().delete_registered_model_alias(name, alias)


def _promoted_by_first_release(model: Any) -> str:
    """Release 0.1.0 gave both aliases and one reason to the newest version and its opponent."""
    champion, challenger = (str(model.aliases.get(one)) for one in (CHAMPION, CHALLENGER))
    versions = connect().search_model_versions(f"name = '{model.name}'")
    reasons = {str(one.version): one.tags["reason"] for one in versions if "reason" in one.tags}
    newest = max(reasons, key=int, default=champion)
    same_reason = champion != challenger and reasons.get(champion) == reasons.get(challenger)
    as_left = champion == newest != challenger or (challenger == newest and same_reason)
    return champion if as_left else "none"
