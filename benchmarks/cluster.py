"""One Dask worker against 64 on a simulator that only sleeps, and a projection to 1,000 workers.

It starts schedulers and workers of its own on loopback, so it needs the `cluster` extra and a
system that can fork. It takes under four minutes, nearly all of them asleep.

One worker would take 20 minutes. So its run sleeps for a tenth of the time in each call, and the
rest of the sleep, which it could only take in turn, is added. `--share 1` measures it in full.

The projection replays the batches of cases that the run asked for, cut into tasks by the solver's
own rule. All of the time on 64 workers that sleeping does not explain is charged to the tasks, as
an overhead that no number of workers shares. The calls made while compiling stay serial.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import logging
import math
import multiprocessing
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
from distributed import Client, Scheduler, Worker
from timing import table

import countermove
import countermove.workers.serving
from countermove.python import scattering
from countermove.simulate import scatter
from countermove.workers.cluster import Cluster

MANY, SLOWER = 1000, (0.1, 1.0, 10.0)
SIZES = {"seed": 1, "attacker_draws": 4, "time_limit": 3600}
COMMANDS = {
    "Solve, 2,000 adversaries": (countermove.solve, {"attackers": 2000, "defender_draws": 2000}),
    "Robustness, 1,000 trials": (countermove.robustness, {"trials": 1000, "defender_draws": 32}),
}
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
}
"""Dask's watch on itself is slowed, since that of 64 idle workers would fill two cores."""
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def game(seconds: float, calls: list[int]) -> countermove.Game:
    """An ARA game whose simulator sleeps so long in each call, and counts its `calls` here."""

    def damage(guard: float, raid: float, skill: float, luck: float) -> float:
        calls[0] += 1
        harm = float(raid * (1 - guard)) * skill * luck
        time.sleep(seconds)
        return harm

    return countermove.game(
        decisions={
            "guard": {"agent": "owner", "options": [0, 0.5, 0.9]},
            "raid": {"agent": "thief", "options": [0, 1], "sees": ["guard"]},
        },
        variables={"damage": damage, "skill": 1, "luck": "uniform(0.9, 1.1)"},
        agents={
            "owner": {"payoff": "-damage - 0.4 * guard"},
            "thief": {
                "payoff": "damage - 0.18 * raid",
                "uncertain": {"skill": "uniform(0.6, 1.4)"},
            },
        },
    )


def serve(file: str, scheduler: bool) -> None:
    async def until_closed() -> None:
        if scheduler:
            server = Scheduler(port=0, scheduler_file=file, **LOOPBACK)
        else:
            address, folder = json.loads(Path(file).read_text())["address"], Path(file).parent
            server = Worker(address, nthreads=1, memory_limit=0, local_directory=folder, **LOOPBACK)
        async with server:
            await server.finished()

    logging.disable(logging.WARNING)
    asyncio.run(until_closed())


@contextmanager
def cluster(workers: int) -> Iterator[str]:
    """The file of a new scheduler. Its processes are forked, so that they start at once."""
    fork = multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file = Path(folder, "scheduler.json")
        for place in range(1 + workers):
            process = fork.Process(target=serve, args=(str(file), not place), daemon=True)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
            while not (file.exists() and file.read_text().endswith("}")):
                time.sleep(0.05)
        yield str(file)


@dataclass
class Timing:
    """A run. `rounds` has, for each round and job, the cases in each batch that it asked for."""

    result: Any = None
    seconds: float = 0.0
    serial_calls: int = 0
    rounds: dict[object, dict[int, list[int]]] = field(default_factory=dict)

    def waves(self) -> Iterator[list[int]]:
        """The batches that are under way together."""
        for jobs in self.rounds.values():
            yield from ([n for n in wave if n] for wave in zip_longest(*jobs.values()))

    def replayed(self, workers: int, call: float) -> tuple[float, int]:
        """The seconds asleep along the longest path, and the tasks, if a call takes so long."""
        asleep, tasks = self.serial_calls * call, 0
        for wave in self.waves():
            cost = call / Cluster.task_seconds
            counts = [scatter.task_count(cases, cost, workers, len(wave)) for cases in wave]
            longest = max(math.ceil(n / max(1, k)) for n, k in zip(wave, counts, strict=True))
            asleep += math.ceil(max(1, sum(counts)) / workers) * longest * call
            tasks += sum(counts)
        return asleep, tasks

    @property
    def calls(self) -> int:
        return self.serial_calls + sum(map(sum, self.waves()))


def timed(label: str, seconds: float, client: Client) -> Timing:
    command, options = COMMANDS[label]
    calls, started = [0], time.perf_counter()
    result = command(game(seconds, calls), scheduler=client, **SIZES | options)
    return Timing(result, time.perf_counter() - started, calls[0])


def traced(label: str, seconds: float, client: Client) -> Timing:
    rounds: dict[object, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    send = scattering.one_by_one

    def noted(call: Any, columns: list[Any], workers: Any) -> Any:
        rounds[workers][threading.get_ident()].append(len(columns[0]))
        return send(call, columns, workers)

    with patch.object(scattering, "one_by_one", noted):
        timing = timed(label, seconds, client)
    timing.rounds = rounds
    return timing


def column(one: Timing, many: Timing, workers: int, call: float, share: float) -> dict[str, str]:
    assert one.result.status == "solved" and one.result == many.result
    alone = one.seconds + many.calls * call * (1 - share)
    asleep, tasks = many.replayed(workers, call)
    overhead = max(0.0, many.seconds - asleep) / tasks

    def projected(call: float) -> str:
        asleep, tasks = many.replayed(MANY, call)
        return f"{many.calls * call / (asleep + tasks * overhead):.0f}"

    return {
        "Calls of the simulator": f"{many.calls:,}",
        "Of those, made before any worker is used": str(many.serial_calls),
        "Time for a call, ms": f"{1000 * call:g}",
        f"One worker, sleeping {share:.0%} of that, s": f"{one.seconds:.1f}",
        "One worker, with all the sleep, s": f"{alone:.0f}",
        f"{workers} workers, s": f"{many.seconds:.2f}",
        "Speed-up (the target for 64 is 40)": f"{alone / many.seconds:.1f}",
        "Overhead of a task, ms": f"{1000 * overhead:.2f}",
        f"**Projected** for {MANY:,} workers, this simulator": projected(call),
        **{f"**Projected**, if a call takes {own:g} s": projected(own) for own in SLOWER},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--call", type=float, default=0.01, help="the seconds that a call sleeps")
    parser.add_argument("--share", type=float, default=0.1, help="of that, in one worker's run")
    parser.add_argument("--workers", type=int, default=64)
    given = parser.parse_args()
    # All that a run imports is loaded before the workers are forked, as on a cluster in use.
    countermove.robustness(game(0, [0]), trials=8, defender_draws=16, workers=1, **SIZES)
    with dask.config.set(QUIET), ExitStack() as stack:
        sizes = [given.workers, *[1] * len(COMMANDS)]
        files = [stack.enter_context(cluster(size)) for size in sizes]
        clients = [
            stack.enter_context(Client(scheduler_file=f, set_as_default=False)) for f in files
        ]
        for client, size in zip(clients, sizes, strict=True):
            client.wait_for_workers(size, timeout=60)
        many = [traced(label, given.call, clients[0]) for label in COMMANDS]
        with ThreadPoolExecutor() as side_by_side:
            sleeps = [given.call * given.share] * len(COMMANDS)
            ones = list(side_by_side.map(timed, COMMANDS, sleeps, clients[1:]))
    columns = [
        column(*pair, given.workers, given.call, given.share)
        for pair in zip(ones, many, strict=True)
    ]
    table(["", *COMMANDS], ([name, *(own[name] for own in columns)] for name in columns[0]))


if __name__ == "__main__":
    main()
