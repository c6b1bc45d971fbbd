"""Keeps secrets out of results. Our own keys only point at one, but a plug-in's may hold it."""

import re
from typing import Any

NOT_SHOWN = "not shown"
_SECRET_NAME = re.compile(
    r"secret|passw|token|credential|auth(?!or)|(\b|_|api|access)key|dsn", re.I
)


def without_secrets(key: str, value: Any) -> Any:
    """Hides text under a name that suggests a secret, and any address, which may have one in it."""
    match value:
        case dict():
            return {name: without_secrets(f"{key}.{name}", item) for name, item in value.items()}
        case list():
            return [without_secrets(key, item) for item in value]
        case str() if "://" in value or _SECRET_NAME.search(key):
            return NOT_SHOWN
    return value
