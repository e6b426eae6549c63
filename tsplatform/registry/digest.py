"""A short name for settings or contents, by which versions of them are told apart."""

import hashlib
import json
from typing import Any


def digest(content: Any) -> str:
    """`content` is anything that JSON can hold. Stores and tags keep it, so it must not change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
