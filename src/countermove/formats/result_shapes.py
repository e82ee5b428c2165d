"""The parts of a saved result that are read, and their types. Other keys may be added freely.

A shape is a type, a set of allowed values, `[shape]` for a list, a tuple of alternatives, or a dict
of keys. A key that ends in `?` may be absent, and the key `*` stands for every key.
"""

from __future__ import annotations

from typing import Any

from .text import shorten

_NUMBER = (float, int)
_MAYBE = (*_NUMBER, type(None))
_TEXT = (str, type(None))
_SCALAR = (*_MAYBE, str)
_VALUE = (*_SCALAR, [(*_SCALAR, [(*_SCALAR, list)])], {"*": _MAYBE})
_CHANCES = [{"value": _VALUE, "probability": _NUMBER, "interval?": [_NUMBER]}]
_JOINT = [{"value": {"*": _VALUE}, "probability": _NUMBER}]
_DECISION = {"*": (*_VALUE, _CHANCES, _JOINT)}
_INDIFFERENCE = {
    "responses": [_DECISION],
    "count": int,
    "probability": _NUMBER,
    "certainty_equivalent": _MAYBE,
}
_SPREAD = {
    "mean": _MAYBE,
    "interval": [_MAYBE],
    "quantiles": _CHANCES,
    "event": bool,
    "distribution?": _CHANCES,
}
_ROUNDED = (
    {"decision": _DECISION, "certainty_equivalent": _MAYBE, "holds": bool, "at_tie": bool},
    type(None),
)
_SWITCHES = [{"between": [_NUMBER], "from": _DECISION, "to": _DECISION}]
_END = {
    "value": _NUMBER,
    "certainty_equivalent": _MAYBE,
    "kept": _MAYBE,
    "decision": _DECISION,
    "status": str,
}
_ANALYSIS, _METHOD = {"complete", "ara"}, {"exact", "mc", "aps"}

_MODEL = {
    "title": _TEXT,
    "description?": _TEXT,
    "notes?": {"*": str},
    "outcomes?": [str],
    "version": str,
    "agents": [{"name": str, "unit": _TEXT}],
    "decisions": [
        {
            "name": str,
            "unit": _TEXT,
            "continuous": bool,
            "range": ([_NUMBER], type(None)),
            "size": _MAYBE,
        }
    ],
    "nodes": [
        {
            "name": str,
            "kind": {"decision", "chance", "formula", "payoff"},
            "agent": _TEXT,
            "parents": [int],
        }
    ],
    "text": str,
    "whole": bool,
}
_COMMON = {
    "status": {"solved", "undecided"},
    "seed": int,
    "warnings": [str],
    "advice": [str],
    "draws": _NUMBER,
    "seconds": _NUMBER,
    "model": _MODEL,
    "command?": str,
}
_VALUED = {
    "decision": _DECISION,
    "certainty_equivalent": _MAYBE,
    "certainty_equivalent_interval": [_MAYBE],
    "response": {"*": {"mean?": _VALUE, "distribution?": _CHANCES, "quantiles?": _CHANCES}},
}
_OPTION = _VALUED | {
    "expected_utility": _MAYBE,
    "standard_error": _MAYBE,
    "outcomes?": {"*": _SPREAD},
    "payoff?": (_SPREAD, type(None)),
    "rank?": int,
}
_SAVING = {"saving": _MAYBE, "saving_interval": [_MAYBE], "expected_saving": _MAYBE}
_BASELINE = (_OPTION | _SAVING | {"allowed": bool}, type(None))
_RIVALS = [{"decision": _DECISION, "certainty_equivalent": _MAYBE}]
_RUNG = {
    "power": _NUMBER,
    "decisions": {
        "*": {
            "distribution?": _CHANCES,
            "histograms?": [{"edges": [_NUMBER], "probabilities": [_MAYBE]}],
        }
    },
}
_DIAGNOSTICS = {
    **dict.fromkeys(("r_hat", "effective_sample_size", "acceptance_rate"), _MAYBE),
    **dict.fromkeys(("power", "chains", "steps", "burn_in"), _NUMBER),
    "kernel": str,
    "forecast": _TEXT,
    "trace": {"*": [[_VALUE]]},
}
_LEARNT = {"value": _MAYBE, "interval": [_MAYBE]}
_DOUBTS = (_LEARNT | {"trials": int, "inputs": [_LEARNT | {"name": str}]}, type(None))
_ASSUMPTIONS = [
    {
        "name": str,
        "agent?": str,
        "layer": str,
        "response": _MAYBE,
        "regret": _MAYBE,
        "entry": _VALUE,
    }
]

_SOLUTION = {
    "kind": {"solution"},
    **_COMMON,
    **_OPTION,
    **dict.fromkeys(("loss_bound", "tolerance", "response_regret", "attackers"), _MAYBE),
    "analysis": _ANALYSIS,
    "method": _METHOD,
    "method_reason": str,
    "guarantee?": {"proved", "statistical", "searched"},
    "optimality_gap?": _MAYBE,
    "solvers?": {"*": str},
    "decision_interval": {"*": [_VALUE]},
    "precision": {"*": _NUMBER},
    "tied": [_DECISION],
    "roster?": [{"*": _VALUE}],
    "indifference?": (_INDIFFERENCE, type(None)),
    "fixed?": _DECISION,
    "rounded?": _ROUNDED,
    "baseline?": _BASELINE,
    "options?": _MAYBE,
    "margin?": _MAYBE,
    "runner_up": (_OPTION, type(None)),
    "alternatives": [_OPTION],
    "policies": {"*": [{"when": {"*": _VALUE}, "choose": _VALUE}]},
    "marginal": (_RUNG | {"annealing": [_RUNG], "mode?": _DECISION}, type(None)),
    "diagnostics": (_DIAGNOSTICS, type(None)),
    "exceedance": [{"decision": _DECISION, "loss": [_MAYBE], "probability": [_NUMBER]}],
}
_ROBUSTNESS = {
    "kind": {"robustness"},
    **_COMMON,
    **dict.fromkeys(("max_regret", "mean_regret", "regret_95", "share_over_threshold"), _MAYBE),
    "analysis": _ANALYSIS,
    "method": _METHOD,
    "robust": (bool, type(None)),
    "decision": _DECISION,
    "rounded?": _ROUNDED,
    "threshold": _MAYBE,
    "trials": int,
    "share_over_threshold_interval": [_NUMBER],
    "optimal_frequency": [{"decision": _DECISION, "share": _NUMBER}],
    "minimax_regret_decision": _DECISION,
    "regret_by_decision": [{"decision": _DECISION, "max_regret": _MAYBE, "mean_regret": _MAYBE}],
    "regret_histogram": {"edges?": [_MAYBE], "shares?": [_NUMBER]},
    "paper_regret": {"max?": _MAYBE, "relative?": _MAYBE},
    "assumptions": _ASSUMPTIONS,
    "doubts?": _DOUBTS,
}

KINDS: dict[str, Any] = {
    "solution": _SOLUTION,
    "robustness": _ROBUSTNESS,
    "analysis": {
        **_COMMON,
        "recommendation": _DECISION,
        "decision?": _DECISION,
        "certainty_equivalent?": _MAYBE,
        "rounded?": _ROUNDED,
        "outcomes?": {"*": _SPREAD},
        "recommended?": (_OPTION, type(None)),
        "baseline?": _BASELINE,
        "basis": {*_ANALYSIS, "minimax_regret"},
        "reason": str,
        "roster?": [{"*": _VALUE}],
        "steps": [(_SOLUTION, _ROBUSTNESS)],
        "assumptions": _ASSUMPTIONS,
        "doubts?": _DOUBTS,
        "value_of_information": (_LEARNT, type(None)),
    },
    "sweep": {
        **_COMMON,
        "variable": str,
        "analysis": _ANALYSIS,
        "points": [
            _VALUED | {"value": _NUMBER, "status": str, "rounded?": _ROUNDED, "rivals?": _RIVALS}
        ],
        "switches": _SWITCHES,
    },
    "tornado": {
        **_COMMON,
        "analysis": _ANALYSIS,
        "decision": _DECISION,
        "certainty_equivalent": _MAYBE,
        "rounded": _ROUNDED,
        "spread": _NUMBER,
        "inputs": [
            {
                "name": str,
                "value": _NUMBER,
                "swing": _MAYBE,
                "low": _END,
                "high": _END,
                "switches": _SWITCHES,
            }
        ],
        "skipped": [{"name": str, "reason": str}],
    },
}


def misfit(value: Any, shape: Any, path: str) -> str:
    """Where and how a value departs from a shape, or nothing if it fits."""
    if isinstance(shape, tuple):
        if any(option is type(value) for option in shape):
            return ""
        troubles = [misfit(value, option, path) for option in shape]
        # An alternative that fails on its `kind`, or at once, is not the one that was meant.
        return "" if not all(troubles) else max(troubles, key=lambda t: (".kind'" not in t, len(t)))
    if isinstance(shape, list) and isinstance(value, list):
        found = (misfit(entry, shape[0], f"{path}[{k}]") for k, entry in enumerate(value))
        return next(filter(None, found), "")
    if isinstance(shape, dict) and isinstance(value, dict):
        for key, inner in (dict.fromkeys(value, shape["*"]) if "*" in shape else shape).items():
            name = key if "*" in shape else key.removesuffix("?")
            place = f"{path}.{shorten(name)}".removeprefix(".")
            if name in value:
                if trouble := misfit(value[name], inner, place):
                    return trouble
            elif name == key:
                return f"'{place}' is missing"
        return ""
    allowed = isinstance(shape, set) and isinstance(value, str) and value in shape
    if allowed or type(value) is shape:
        return ""
    shown = {list: "a list", dict: "a mapping", type(None): "null"}.get(type(value))
    return f"'{path}' cannot be {shown or shorten(repr(value))}"
