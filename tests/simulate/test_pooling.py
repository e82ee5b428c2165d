"""Draws pooled by their signal give the sums that weighting each draw gives."""

import numpy as np
import pytest
from oracles.running import assert_value, he, model, she, solved

from countermove.simulate import pooling

SPAM, HAM = [0.1, 0.2, 0.7, 0.6], [0.5, 0.4, 0.2, 0.3]
CAUGHT = [0.3, 0.1, 0.2, 0.1, 0.7, 0.3, 0.5, 0.2, 0.6, 0.4, 0.5, 0.1, 0.9, 0.6, 0.8, 0.3]


def spam_filter(sees, **decisions):
    return model(
        {
            **decisions,
            "add": he(*range(5), sees=["spam", "words"]),
            "flag": she(0, 1, sees=[sees]),
        },
        "(1 if flag == spam else -5 if flag else -1)" + " - 0.3 * fee * flag" * bool(decisions),
        {
            "payoff": "-flag - effort * (add > 0)",
            "believes": {"flag": "bernoulli(caught[code])"},
            "uncertain": {"effort": "uniform(0.05, 0.45)"},
        },
        spam="bernoulli(0.4)",
        words=f"bernoulli({SPAM} if spam else {HAM})",
        sent="max(words, spam * (arange(1, 5) == add))",
        code="sum(sent * 2 ** arange(4))",
        caught=CAUGHT,
        effort=0.2,
    )


def value_by_enumeration():
    words = (np.arange(16)[:, None] >> np.arange(4)) & 1
    ham, spam = (np.where(words, p, 1 - np.array(p)).prod(1) for p in (HAM, SPAM))
    received, caught = np.zeros(16), np.array(CAUGHT)
    for code in range(16):
        changed = code | 1 << np.arange(4)
        best = changed[caught[changed] == caught[changed].min()]
        adds = np.clip((caught[code] - caught[best[0]] - 0.05) / 0.4, 0, 1)
        assert len(set(best)) == 1 or not adds
        received[best[0]] += spam[code] * adds
        received[code] += spam[code] * (1 - adds)
    return np.maximum(0.6 * ham - 0.4 * received, 0.4 * received - 3 * ham).sum()


@pytest.mark.parametrize("sees", ["code", "sent"])
def test_a_filter_against_enumeration(sees):
    assert_value(solved(spam_filter(sees), tolerance=0.002), value_by_enumeration())


class Enough(BaseException):
    pass


def test_pooled_sums_are_those_of_each_draw_weighted(monkeypatch):
    from countermove.simulate.evaluate import evaluate

    pooled, compared = pooling.pooled, []

    def checked(*arguments):
        sums = pooled(*arguments)
        if len(compared) == 2:
            raise Enough
        if sums is not None:
            with monkeypatch.context() as patch:
                patch.setattr(pooling, "pooled", lambda *_: None)
                plain = evaluate(*arguments)
            compared.append((sums.values(), plain.values()))
        return sums

    monkeypatch.setattr(pooling, "pooled", checked)
    with pytest.raises(Enough):
        solved(spam_filter("code", fee=she(0, 1)))
    assert compared
    for ours, plain in compared:
        np.testing.assert_allclose(ours, plain, atol=1e-9)


def test_distinct_rows():
    rows = np.random.default_rng(0).integers(0, 3, (200, 6)) * 0.5
    first, place = pooling.distinct_rows(rows)
    assert (rows[first][place] == rows).all()
    assert len(first) == len(np.unique(rows, axis=0))
