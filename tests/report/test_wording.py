"""The rules of wording, on names, units and signs that no example has."""

import pytest

import countermove as cm
from countermove.model.views import Model
from countermove.report import actions, forecasts, words
from countermove.report.metadata import metadata
from countermove.report.money import Unit
from countermove.report.names import Names
from countermove.report.reading import Reading


def described(decisions, **more):
    """The `model` part of a result, for a game with these decisions."""
    decisions = {name: {"agent": "firm"} | own for name, own in decisions.items()}
    agents = {own["agent"]: {"payoff": 0} for own in ({"agent": "firm"}, *decisions.values())}
    return metadata(Model(cm.game(decisions=decisions, **{"agents": agents} | more)).game)


@pytest.mark.parametrize(
    ("unit", "value", "expected"),
    [
        ("$", 216_349, "$216,000"),
        ("USD", -5203, "-$5,200"),
        ("thousand euros", 60.1, "€60,100"),
        ("kEUR", 15, "€15,000"),
        ("£m", 0.25, "£250,000"),
        ("millions of dollars", 1.5, "$1,500,000"),
        ("A$/year", 12.5, "A$12.50 per year"),
        ("CHF", 4000, "4,000 CHF"),
        ("lives", 0.25, "0.25 lives"),
        ("km", 3, "3 km"),
        ("%", 3, "3 %"),
        (None, 3, "3"),
    ],
)
def test_money_reads_as_money(unit, value, expected):
    assert Unit.of(unit).about(value) == expected


KIT = {"options": [0, 1], "over": ["Dam", "Pumps", "Sirens"]}
COVER = {"options": ["none", "basic", "full"]}
YES, BIT = {"options": ["no", "yes"]}, {"options": [0, 1]}
SHARES = {"range": [0, 1], "over": ["East", "West", "Dock"], "budget": 1}


def kit(*taken):
    return {label: int(label in taken) for label in KIT["over"]}


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"fund": (KIT, kit("Dam")), "cover": (COVER, "full")}, "fund Dam and full cover"),
        ({"build": (KIT, kit()), "cover": (COVER, "full")}, "choose full cover"),
        ({"build": (KIT, kit()), "cover": (COVER, "none")}, "build nothing"),
        ({"measures": (KIT, kit("Dam", "Sirens"))}, "choose Dam and Sirens"),
        (
            {"inspect": (KIT, kit("Dam")), "cover": (COVER, "basic")},
            "inspect Dam and choose basic cover",
        ),
        (
            {"day": (KIT, kit("Dam")), "night": (KIT, kit("Pumps"))},
            "choose Dam (day) and Pumps (night)",
        ),
        (
            {"locks": (BIT, 1), "dogs": (BIT, 0), "flood_doors": (BIT, 1)},
            "choose locks and flood doors",
        ),
        (
            {"works": (KIT, kit("Dam")), "route": ({"options": ["Suez", "Cape"]}, "Cape")},
            "choose Dam and choose Cape for route",
        ),
        ({"lane": (BIT, 0)}, "set lane to 0"),
        ({"x1": (BIT, 1), "x2": (BIT, 0)}, "set x1 to 1 and set x2 to 0"),
        ({"evacuate": (YES, "no")}, "do not evacuate"),
        ({"umbrella": (YES, "no")}, "go without umbrella"),
        ({"hire_guard": (YES, "yes")}, "hire guard"),
        ({"route": ({"options": ["Suez", "Cape"]}, "Cape")}, "choose Cape for route"),
        ({"fee": ({"range": [0, 9000], "unit": "EUR"}, 1250.0)}, "set fee to €1,250"),
        ({"fee": ({"range": [0, 90], "unit": "$"}, 20.1)}, "set fee to $20.10"),
        ({"fee": ({"range": [0, 90], "unit": "kEUR"}, 12.5)}, "set fee to 12.5 kEUR"),
        ({"load": ({"range": [0, 90], "unit": "pounds"}, 12.5)}, "set load to 12.5 pounds"),
        ({"x": ({"range": [0, 9000], "size": 2}, [1200.0, 300.0])}, "set x to (1,200; 300)"),
        (
            {"watch": (SHARES, {"East": 0.25, "West": 0.75, "Dock": 0.0})},
            "set watch to 25% for East, 75% for West and 0% elsewhere",
        ),
    ],
)
def test_the_action_is_in_plain_words(parts, expected):
    names = Names(described({name: own for name, (own, _) in parts.items()}))
    assert actions.action(names, {name: value for name, (_, value) in parts.items()}) == expected


def test_a_near_portfolio_is_told_by_its_difference():
    names = Names(described({"build": KIT, "cover": COVER}))
    start = {"build": kit("Dam", "Pumps"), "cover": "full"}
    changes = [{"cover": "basic"}, {"build": kit("Dam")}, {"build": kit("Sirens")}]
    assert [actions.change(names, start, start | change) for change in changes] == [
        "the same with basic cover in place of full cover",
        "the same without Pumps",
        "Sirens and full cover",
    ]


def forecast_of(share, interval):
    model = described({"wall": BIT, "invade": YES | {"agent": "horde"}})
    read = Reading({"kind": "check", "model": model})
    yes = {"value": "yes", "probability": share, "interval": interval}
    no = {"value": "no", "probability": 1 - share, "interval": [1 - end for end in interval[::-1]]}
    return forecasts.sentence(read, "invade", {"distribution": [no, yes]})


@pytest.mark.parametrize(
    ("share", "interval", "start", "end"),
    [
        (0.48, [0.47, 0.49], "may or may not invade", "48% (47% to 49%)."),
        (0.3, [0.15, 0.52], "may or may not invade", "30% (15% to 52%)."),
        (0.3, [0.28, 0.32], "will probably not invade", "30% (28% to 32%)."),
        (0.8, [0.8, 0.8], "will probably invade", "80%."),
        (0, [0, 0.0031], "will almost certainly not invade", "0% (0% to 0.4%)."),
        (1, [1, 1], "will invade", "invade."),
    ],
)
def test_a_forecast_claims_no_more_than_its_interval(share, interval, start, end):
    said = forecast_of(share, interval)
    assert said.startswith(f"The horde {start}") and said.endswith(end)


@pytest.mark.parametrize("share", [1e-4, 0.013, 0.4849, 0.9964])
@pytest.mark.parametrize("error", [3e-5, 0.002, 0.04])
def test_a_printed_interval_holds_the_true_one(share, error):
    low, high = max(share - error, 0), min(share + error, 1)
    shown = words.chance(share, [low, high]).translate(str.maketrans("", "", "%()")).split()
    middle, least, most = (float(shown[k]) / 100 for k in (0, 1, 3))
    assert least <= low + 1e-12 and high - 1e-12 <= most and least <= middle <= most


def test_only_what_is_added_into_the_payoff_takes_its_unit():
    model = described(
        {"d": BIT},
        variables={
            "fee": "3 * d",
            "hit": "bernoulli(0.2)",
            "hours": "gamma(2, rate=1)",
            "repair": "lognormal(low=1, high=9)",
            "fine": "uniform(0, 4)",
            "share": 0.4,
            "harm": "hit * (repair + min(fine, 3)) + 50 * hours",
            "outlay": "fee + 2",
        },
        outcomes=["fee", "hit", "hours", "repair", "fine", "harm", "outlay"],
        agents={"firm": {"payoff": "-fee - harm * (1 - share)"}},
    )
    assert model["amounts"] == ["fee", "repair", "fine", "harm", "outlay"]
