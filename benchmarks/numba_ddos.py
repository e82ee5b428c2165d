"""The DDoS case as a user of Numba would write it, with his expected utility fused by hand.

python benchmarks/numba_ddos.py solve SEED
python benchmarks/numba_ddos.py serve

`solve` is the whole analysis of 1,000 adversaries. `serve` answers each line `[adversaries,
protections, draws]` with the CPU seconds of the warm kernel alone, whose draws are made for it.
Exp and log are vectorised only if this Numba has Intel's SVML; `numba -s` says whether it does.
"""

import json
import sys
import time

import numpy as np
from numba import njit

DAYS, ADVERSARIES, DRAWS, HER_DRAWS = 30, 1000, 1024, 4096
"""With so few draws of his the forecast is still some 0.05 out, which flatters this time."""
PROTECTIONS = np.arange(0.0, 200, 5)
PRICES = np.array([
    0, 3600, 4800, 5203, 5510, 5760, 5973, 6159, 6325, 6475, 6612, 6738, 6856, 6966, 7070,
    7167, 7260, 7348, 7432, 7512, 7589, 7664, 7735, 7803, 7870, 7934, 7996, 8056, 8115,
    8172, 8227, 8281, 8333, 8385, 8435, 8483, 8531, 8578, 8623, 8668,
])  # fmt: skip


@njit(fastmath=True, error_model="numpy")
def expected_utilities(protections, traffic, outage, loss_rate, penalty, detection, appetite):
    """One adversary's table, by protection and days of attack. Detection is summed, not drawn."""
    draws = len(loss_rate)
    table, hours = np.empty((len(protections), DAYS + 1)), np.empty(draws)
    for row in range(len(protections)):
        hours[:] = 0
        for days in range(DAYS + 1):
            if days:
                for k in range(draws):
                    hours[k] += outage[days - 1, k] * (traffic[days - 1, k] > protections[row])
            free = caught = 0.0
            for k in range(draws):
                wealth = min(1.5e6, 3e6 * hours[k] * loss_rate[k]) - 792 * days + 4523760
                free += np.exp(appetite * np.log(wealth / 6023760))
                caught += np.exp(appetite * np.log(max(1.0, wealth - penalty[k]) / 6023760))
            unseen = (1 - detection) ** days
            table[row, days] = (unseen * free + (1 - unseen) * caught) / draws
    return table


def adversary(rng, draws):
    """The kernel's arguments for one possible adversary."""
    shapes, rates = rng.uniform([4.8, 3.6], [5.6, 4.8]), rng.uniform(0.8, 1.2, 2)
    traffic, outage = (rng.gamma(shapes[k], 1 / rates[k], (DAYS, draws)) for k in (0, 1))
    loss_rate = rng.uniform(*rng.uniform([0.0021, 0.00367], [0.0031, 0.00467]), draws)
    penalty = rng.normal(2.43e6, 4e5, draws)
    return traffic, outage, loss_rate, penalty, rng.beta(2, 998), rng.uniform(8, 10)


def solve(seed):
    rng, forecast = np.random.default_rng(seed), np.zeros((len(PROTECTIONS), DAYS + 1))
    for _ in range(ADVERSARIES):
        own = adversary(rng, DRAWS)
        # He gains nothing against a protection that none of his traffic exceeds.
        rows = PROTECTIONS.searchsorted(own[0].max())
        forecast[np.arange(rows), expected_utilities(PROTECTIONS[:rows], *own).argmax(1)] += 1
        forecast[rows:, 0] += 1
    forecast /= ADVERSARIES
    traffic, outage = rng.gamma(5, 1, (DAYS, HER_DRAWS)), rng.gamma(4, 1, (DAYS, HER_DRAWS))
    loss_rate, values = rng.uniform(0.0026, 0.00417, HER_DRAWS), []
    for protection, price, chances in zip(PROTECTIONS, PRICES, forecast, strict=True):
        hours = np.vstack([np.zeros(HER_DRAWS), (outage * (traffic > protection)).cumsum(0)])
        payoff = -np.minimum(1.5e6, 3e6 * hours * loss_rate) - price
        values.append(chances @ np.exp(payoff / 1508668).mean(1))
    return {"protection": PROTECTIONS[np.argmax(values)], "full_attack_at_10": forecast[2, DAYS]}


def serve():
    rng = np.random.default_rng(1)
    expected_utilities(PROTECTIONS, *adversary(rng, 8))
    for line in sys.stdin:
        count, protections, draws = json.loads(line)
        adversaries = [adversary(rng, draws) for _ in range(count)]
        started = time.process_time()
        for own in adversaries:
            expected_utilities(PROTECTIONS[:protections], *own)
        print(time.process_time() - started, flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve()
    else:
        print(json.dumps(solve(int(sys.argv[2]))))
