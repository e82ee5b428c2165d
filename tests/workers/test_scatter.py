"""A slow simulator's cases, shared out among more workers than a round has jobs."""

import threading
import time
from collections import Counter
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import countermove
from countermove import ModelError
from countermove.simulate import scatter
from countermove.simulate.scatter import Ledger, task_count

SMALL = {"seed": 1, "attacker_draws": 1, "defender_draws": 32}


class Inline(Executor):
    """Runs each task at once, through pickle, and counts them by the round that is under way."""

    def __init__(self, size=None):
        if size:
            self._max_workers = size
        self.tasks, self._round, self._lock = Counter(), None, threading.Lock()

    def progress(self, label, done, total):
        if total > 1 or label != "calling the model's functions":
            self._round = label

    def submit(self, function, /, *arguments):
        future = Future()
        with self._lock:
            self.tasks[self._round] += 1
            future.set_result(function(*arguments))
        return future


def raided(damage):
    his = {"payoff": "damage - 0.18 * raid", "uncertain": {"skill": "uniform(0.6, 1.4)"}}
    return countermove.game(
        decisions={
            "guard": {"agent": "owner", "options": [0, 0.9]},
            "raid": {"agent": "thief", "options": [0, 1], "sees": ["guard"]},
        },
        variables={"damage": damage, "skill": 1},
        agents={"owner": {"payoff": "-damage - 0.4 * guard"}, "thief": his},
    )


def sleeper():
    def damage(guard, raid, skill):
        harm = float(raid * (1 - guard)) * skill
        time.sleep(2.5e-4)
        return harm

    return damage


@pytest.fixture
def all_slow(monkeypatch):
    """Every function counts as slow, and every batch is cut for as many workers as there are."""
    monkeypatch.setattr(Ledger, "favours", lambda *_: True)
    monkeypatch.setattr(scatter, "task_count", lambda cases, _, workers, __: min(cases, workers))


def test_a_round_of_2000_adversaries_offers_500_tasks_to_an_executor_of_unknown_size():
    executor, game = Inline(), raided(sleeper())
    result = countermove.solve(
        game, attackers=2000, scheduler=executor, progress=executor.progress, **SMALL
    )
    assert result.decision == {"guard": 0.9} and result.status == "solved"
    assert executor.tasks["valuing every option"] >= 500 and executor.tasks["verifying"] >= 500


def test_a_quick_function_is_sent_as_whole_jobs():
    executor, game = Inline(), raided(lambda guard, raid, skill: raid * (1 - guard) * skill)
    countermove.solve(game, attackers=2000, scheduler=executor, progress=executor.progress, **SMALL)
    assert executor.tasks["valuing every option"] < 100


def functions():
    def one_by_one(guard, raid, skill, rng):
        return float(raid * (1 - guard)) * skill * rng.gamma(2)

    def vectorised(guard, raid, skill, rng):
        return raid * (1 - guard) * skill * np.exp(rng.normal(size=np.shape(guard)))

    def rounds_by_its_batch(guard, raid, skill):
        return raid * (1 - guard) * skill * (1 + 1e-15 * np.size(guard) ** 0.5)

    def repeats_its_cases(guard, raid):
        return float(raid * (1 - guard))

    return one_by_one, vectorised, rounds_by_its_batch, repeats_its_cases


@pytest.mark.parametrize("damage", functions(), ids=lambda function: function.__name__)
def test_one_seed_gives_one_result_however_the_cases_are_grouped(damage, all_slow):
    game, options = raided(damage), SMALL | {"attackers": 256}
    alone = countermove.solve(game, workers=1, **options)
    assert countermove.solve(game, scheduler=Inline(3), **options) == alone
    with ThreadPoolExecutor(5) as threads:
        assert countermove.solve(game, scheduler=threads, **options) == alone


def test_trials_are_scattered_and_their_checkpoint_resumes_on_one_worker(all_slow, tmp_path):
    game, executor = raided(functions()[0]), Inline(3)
    options = SMALL | {"trials": 20, "checkpoint": tmp_path / "run"}
    spread = countermove.robustness(game, scheduler=executor, progress=executor.progress, **options)
    assert executor.tasks["solving trials"] >= 3
    saved = (tmp_path / "run").read_bytes()
    assert countermove.robustness(game, workers=1, **options) == spread
    assert (tmp_path / "run").read_bytes() == saved
    assert countermove.robustness(game, workers=1, **SMALL, trials=20) == spread


def test_an_error_in_a_scattered_case_names_the_function_and_its_arguments(all_slow):
    def damage(guard, raid, skill):
        if 1.3 < skill < 1.301:
            raise RuntimeError("no licence")
        return float(raid * (1 - guard)) * skill

    with pytest.raises(ModelError, match="damage.*no licence.*skill = 1.30"):
        countermove.solve(raided(damage), attackers=2000, scheduler=Inline(3), **SMALL)


def test_the_time_limit_stops_scattered_cases(all_slow):
    calls = []

    def damage(guard, raid, skill):
        harm = float(raid * (1 - guard)) * skill
        if threading.current_thread().name.startswith("slow"):
            calls.append(time.sleep(0.05))
        return harm

    with ThreadPoolExecutor(4, "slow") as threads:
        result = countermove.solve(raided(damage), scheduler=threads, time_limit=0.5, **SMALL)
    assert result.status == "undecided" and len(calls) < 40


def test_tasks_follow_their_cost_and_the_number_of_workers():
    assert task_count(100, 0.01, 64, 1) == 0
    assert task_count(100, 1, 64, 1) == 10
    assert task_count(1000, 1, 64, 16) == 4
    assert task_count(10_000, 1000, 64, 16) == 16
    assert task_count(7, 1e6, 1000, 1) == 7


def test_whole_jobs_are_sent_once_the_solver_is_seen_to_take_most_of_the_time():
    assert Ledger(here=2, away=100).favours(1000, 16, 0.01)
    assert not Ledger(here=50, away=100).favours(1000, 16, 0.01)
    assert Ledger(here=50, away=100).favours(1000, 1, 0.01)
    assert not Ledger().favours(2, 16, 0.01)
