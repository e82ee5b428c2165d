"""What a result says of its game, so that a report can be made from the result alone."""

from __future__ import annotations

from typing import Any

from ..model.views import Model
from ..report.portrait import portrait


def model_card(model: Model) -> dict[str, Any]:
    """What a reader of a result needs to know of its game."""
    return portrait(model.game)
