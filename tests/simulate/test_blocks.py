import pytest

import countermove as cm
from countermove.simulate import evaluate


@pytest.mark.parametrize("name", ["pirates", "security-protocols", "rare-loss", "oil-wildcatter"])
def test_the_size_of_blocks_changes_only_rounding(name, monkeypatch):
    game = cm.load(name)
    options = {"seed": 1, "attackers": 320, "defender_draws": 2048}
    whole = cm.solve(game, **options)
    monkeypatch.setattr(evaluate, "_BLOCK", 37)
    monkeypatch.setattr(evaluate, "_BATCH", 200)
    cut = cm.solve(game, **options)
    for one, other in zip(whole.alternatives, cut.alternatives, strict=True):
        assert one["expected_utility"] == pytest.approx(other["expected_utility"], rel=1e-10)
