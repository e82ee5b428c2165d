"""`python -m countermove`."""

from .cli.start import run

run()
