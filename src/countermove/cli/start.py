"""The entry point, which imports nothing slow until it can answer Ctrl-C."""

import gc
import sys
import time


def run() -> None:
    started = time.monotonic()
    # What is imported lives to the end, so searching it for garbage only slows the start and exit.
    gc.disable()
    try:
        from . import main
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)
    gc.freeze()
    gc.enable()
    main.run(started)
