"""A small game around a Python function, and functions that misbehave in chosen ways.

They are local functions, so that they travel by value to workers that cannot import this module.
"""

import os
import signal
import threading
import time

import countermove

QUICK = {"seed": 1, "attackers": 32, "defender_draws": 256, "attacker_draws": 16}


def simulated(function, averse=False):
    return countermove.game(
        decisions={
            "guard": {"agent": "owner", "options": [0, 0.5, 0.9]},
            "raid": {"agent": "thief", "options": [0, 1], "sees": ["guard"]},
        },
        variables={"luck": "uniform(0, 2)", "loss": function, "effort": 0.3},
        agents={
            "owner": {
                "payoff": "-loss - 0.4 * guard",
                "utility": "-exp(-payoff)" if averse else None,
            },
            "thief": {
                "payoff": "loss - effort * raid",
                "uncertain": {"effort": "uniform(0.2, 0.4)"},
            },
        },
    )


def _plain():
    return lambda guard, raid, luck: raid * (1 - guard) * luck


outcome = _plain()


def noting(path):
    def note(word):
        with open(path, "a") as file:
            print(word, file=file)

    return note


def dying(marker):
    """The first worker to make a tenth call is killed in it."""
    parent, calls = os.getpid(), []

    def simulator(guard, raid, luck):
        if os.getpid() != parent and not marker.exists():
            calls.append(None)
            if len(calls) == 10:
                try:
                    marker.touch(exist_ok=False)
                    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
                except FileExistsError:
                    pass
        return outcome(guard, raid, luck)

    return simulator


def endless(beats, spare=None):
    """Beats for ten minutes, except in the process to `spare` and while the game is compiled."""
    note, parent = noting(beats), os.getpid()

    def simulator(guard, raid, luck):
        compiling = os.getpid() == parent and threading.current_thread() is threading.main_thread()
        for _ in range(0 if compiling or os.getpid() == spare else 30_000):
            note("beat")
            time.sleep(0.02)
        return outcome(guard, raid, luck)

    return simulator


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def goes_quiet(beats):
    """Whether the file stops growing within a generous time."""
    size = None
    for _ in range(60):
        size, before = beats.stat().st_size if beats.exists() else 0, size
        if size == before:
            return True
        time.sleep(0.3)
    return False
