"""`python -m countermove`."""

from .cli.main import run

run()
