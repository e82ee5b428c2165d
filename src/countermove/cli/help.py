"""The examples that `--help` gives. Each runs as it stands, in this order, in an empty folder."""

from __future__ import annotations

EXAMPLES = {
    "analyse": {
        "analyse security-protocols": "recommend a choice for one of the example models",
        "analyse security-protocols --report brief.html": "and write the report as one page",
    },
    "solve": {
        "solve security-protocols --analysis complete": "the best choice if his figures are known",
        "solve security-protocols --fix protocol=5": "what a given plan is worth",
        "solve security-protocols --set risk_appetite=0.5 --output result.json": (
            "change a variable, and save the result"
        ),
    },
    "robustness": {
        "robustness security-protocols --trials 200": "test the choice against 200 adversaries",
    },
    "sweep": {
        "sweep security-protocols --vary risk_appetite=0.5:2 --points 4 --analysis complete": (
            "solve at four values of a variable"
        ),
    },
    "tornado": {
        "tornado oil-wildcatter": "vary each input by 20% either way",
        "tornado security-protocols --vary risk_appetite=0.5:2 --analysis complete": (
            "vary one input over a range of your own"
        ),
    },
    "check": {"check security-protocols": "list a model's mistakes, or else describe it"},
    "report": {"report result.json --report brief.html": "make the page from a saved result"},
    "example": {
        "example": "list the examples",
        "example security-protocols > model.yaml": "start a model of your own from one",
        "example ransomware --into study": "copy one with its spreadsheet",
    },
    "convert": {"convert model.yaml model.json": "write a model as JSON"},
}
"""For each command, command lines and what they do."""

FIRST_STEPS = {
    "example security-protocols > model.yaml": "start a model from an example",
    "check model.yaml": "look for mistakes",
    "analyse model.yaml --report brief.html": "get a recommendation, and the report",
    "analyse --help": "see a command's flags and examples",
}


def listed(examples: dict[str, str]) -> str:
    """Examples as the closing section of a help page, fit to paste into a shell."""
    shown = (f"  # {purpose}\n  countermove {line}" for line, purpose in examples.items())
    return "examples:\n" + "\n\n".join(shown)
