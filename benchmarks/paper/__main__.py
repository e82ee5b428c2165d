"""Regenerate the paper's figures and tables: python -m benchmarks.paper [FOLDER]"""

from __future__ import annotations

import argparse
from pathlib import Path

from . import ddos, protocols, regret, server
from .output import Folder

PARTS = {"protocols": protocols, "regret": regret, "server": server, "ddos": ddos}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/paper"))
    parser.add_argument("--only", choices=PARTS, action="append", help="default: every part")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folder = Folder(arguments.folder)
    for name in arguments.only or PARTS:
        PARTS[name].write(folder, arguments.seed)


if __name__ == "__main__":
    main()
