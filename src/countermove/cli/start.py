"""The entry point, which imports nothing slow until it can answer Ctrl-C."""

import sys


def run() -> None:
    try:
        from . import main
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)
    main.run()
