"""Results as text for a terminal."""

from typing import Any


def render(data: dict[str, Any]) -> str:
    return str({k: v for k, v in data.items() if k not in ("steps", "alternatives", "model")})
