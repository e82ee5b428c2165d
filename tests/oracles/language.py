"""Random models that use the whole language, and slips of the kind that people make in them.

Formulas are built by type (number, chance, table), so that most models are valid.
"""

import json
import random
import re

LABELS = ["web", "mail", "pay roll"]
DRAWS = [
    "bernoulli({p})",
    "binomial(3, {p})",
    "poisson({s})",
    "categorical([0.2, 0.3, 0.5])",
    "categorical(odds=[1, {s}])",
    "uniform(0, {s})",
    "triangular(0, {p}, 2)",
    "pert(0, {p}, 2, shape=3)",
    "normal({x}, {s})",
    "normal(low=-1, high={s})",
    "lognormal(low=0.1, high=1 + {s})",
    "beta({s}, 2)",
    "gamma({s}, rate=2)",
    "exponential(mean={s})",
    "weibull(1.5, scale={s})",
    "pareto(3, scale={s})",
    "student_t(4 + {s})",
    "gumbel({x}, {s})",
    "negative_binomial(mean={p}, var=2)",
    "truncate(normal({p}, 1), low=0)",
    "truncate(poisson({s}), high=3)",
    "truncate(lognormal(mu=0, sigma=1), low=0.5, high=2 + {s})",
    "sum(normal([0, {x}], cov=[[1, 0.5], [0.5, 2]]))",
    "sum(dirichlet(weight) * {t})",
    "sum(bernoulli(logistic({t})))",
    "{t}[categorical(odds=weight)]",
    "empirical([1, 2, 2, 5])",
    "empirical([[1, 2], [3, 5]])[1]",
    "sum(exponential(mean={s}, size=poisson(1.5)))",
    "max(min(gamma(2, scale=1, size=binomial(4, {p})), 3))",
    "sum(uniform(0, 1, size=3))",
]
NUMBERS = [
    *("{x} + {x}", "{x} - {x}", "{x} * {x}", "{x} / {s}") * 2,
    *("-{x} ** 2", "{x} // 2", "({x}) % 3", "abs({x})", "floor({x})", "round({x})", "sin({x})"),
    *("log({s})", "sqrt({s})", "exp(-{s})", "min({x}, {x})", "max({x}, 0)", "clip({x}, -1, 2)"),
    *("{x} if {c} else {x}", "{x} * {c}", "interp({x}, [0, 1, 3], [0, 2, 1])", "cut({x}, {p})"),
    *("sum({t})", "mean({t})", "max({t})", "prod({t})", "{t} @ weight", "{t}['mail']"),
    *("{t}[argmax({t})]", "sum([{t}[k] for k in weight if k != 'web'])", "argmin([{x}, {x}])"),
    *("cumsum([{x}, 1, {x}])[1]", "sum(transpose([[1, {x}], [{x}, 2]]) @ [1, 2])", "dot({t})"),
    "sum([i * {x} for i in arange(3)])",
]
CONDITIONS = ["{x} > {x}", "0 < {x} <= 2", "{x} in [0, 1]", "not {c}", "{c} and {c}", "{c} or {c}"]
CHANCES = ["30%", "0.5", "logistic({x})", "normal_cdf({x})", "clip({x}, 0.1, 0.9)"]
TABLES = ["{t} * {x}", "{t} - {t}", "max({t}, 0.5)", "{{k: weight[k] * {x} for k in weight}}"]
UTILITIES = ["-exp(-payoff / 50)", "payoff - 0.5 * max(-payoff, 0)", "2 * payoff + 1"]
DOUBTS = ["{} * uniform(0.5, 1.5)", "{} * lognormal(mu=0, sigma=0.3)", "{} * (1 + bernoulli(0.4))"]
FLAGS = [
    *("--ties weak", "--commit mixed", "--method mc", "--method aps", "--method exact"),
    *("--level 2", "--margin 0.1", "--analysis complete", "--set gain=0", "--set weight[web]=9"),
    *("--fix move0=0", "--fix move0=1", "--attackers 5", "--commit mixed --json"),
]


class Writer:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.numbers, self.tables = ["gain", "cost"], ["weight"]

    def maybe(self, chance):
        return self.rng.random() < chance

    def formula(self, kind, depth=2):
        """A number (x), a size (s), a chance (p), a condition (c), a table (t) or a draw (d)."""
        pick = self.rng.choice
        if kind == "x" and (depth <= 0 or self.maybe(0.25)):
            return pick([*self.numbers[2:] * 2, *self.numbers, "1", "2.5", "0.002k"])
        if kind == "t" and (depth <= 0 or self.maybe(0.6)):
            return pick(self.tables)
        forms = {"x": NUMBERS, "s": ["2", "1 + abs({x})"], "p": CHANCES, "t": TABLES, "d": DRAWS}
        form = pick(forms.get(kind) or CONDITIONS[: 6 if depth > 0 else 3])
        text = re.sub(r"{(\w)}", lambda hole: self.formula(hole[1], depth - 1), form)
        return "(" + text.replace("{{", "{").replace("}}", "}") + ")"

    def decision(self, name, agent):
        """Its keys, and a number that it stands for in formulas."""
        keys, number = self.rng.choice(
            [
                ({"options": [0, 1]}, name),
                ({"options": [0, 1, 2.5]}, name),
                ({"options": ["no", "yes"]}, f"({name} == 'yes')"),
                ({"options": "weight"}, f"weight[{name}]"),
                ({"range": [0, "limit"], "step": 0.5}, name),
                ({"range": [-1, 2]}, name),
                (
                    self.rng.choice([{"options": [0]}, {"range": [0, 0]}, {"range": [0, "1M"]}]),
                    name,
                ),
                ({"options": [0, 1], "over": "weight"}, f"sum({name} * weight)"),
                ({"options": [0, 1, 2], "size": 2, "budget": 3}, f"({name} @ [1, 2])"),
                ({"range": [0, 1], "over": LABELS, "budget": 1}, f"({name} @ weight)"),
            ]
        )
        self.numbers.append(number)
        self.tables += [name] * ("over" in keys)
        if self.maybe(0.15):
            keys["allowed"] = f"{number} <= 2"
        return {"agent": agent, **keys}, number

    def model(self):
        rng, maybe = self.rng, self.maybe
        agents = ["she", "he", "rival"][: rng.choice([1, 2, 2, 2, 3])]
        movers = agents + rng.choices(agents, k=rng.choice([0, 0, 1]))
        if maybe(0.1):
            rng.shuffle(movers)
        if maybe(0.05) and len(movers) > 1:
            del movers[rng.randrange(len(movers))]
        variables = {"gain": 3, "cost": "50%", "limit": 2, "wit": 1.5}
        variables["weight"] = dict(zip(LABELS, [1, 2, 0.5], strict=True))
        decisions, own, visible = {}, {agent: [] for agent in agents}, []
        for position, agent in enumerate(movers):
            name = f"move{position}"
            decisions[name], number = self.decision(name, agent)
            decisions[name]["sees"] = [
                one for one in visible if maybe(0.9 if "move" in one else 0.3)
            ]
            own[agent].append(number)
            visible.append(name)
            for _ in range(rng.choice([0, 1, 1, 2])):
                name = f"v{len(variables)}"
                variables[name] = self.formula(rng.choice("ddx"))
                self.numbers.append(name)
                visible.append(name)
        model = {"format": 1, "decisions": decisions, "variables": variables}
        model["functions"] = {"cut(x, p)": "x * (1 - p)", "dot(t)": "sum(t * weight)"}
        model["agents"] = {agent: self.agent(agent, own[agent], decisions) for agent in agents}
        hers = {name: keys for name, keys in decisions.items() if keys["agent"] == "she"}
        if maybe(0.4):
            model["outcomes"] = rng.sample(list(variables), 2)
        if maybe(0.4):
            model["baseline"] = {name: _first_choice(keys) for name, keys in hers.items()}
        if maybe(0.2):
            model |= {
                "title": "A <b>game</b> of $1",
                "description": "Words.",
                "notes": {"gain": "?"},
            }
        return model

    def agent(self, name, own, decisions):
        maybe, pick = self.maybe, self.rng.choice
        payoff = f"gain * {self.formula('x')} + {self.numbers[-1]} - cost * ({' + '.join(own)})"
        agent = {"payoff": payoff if own and maybe(0.9) else self.formula("x", 1)}
        if maybe(0.25):
            agent["utility"] = pick(UTILITIES)
        if maybe(0.3):
            agent["unit"] = pick(["$", "thousand euros", "days"])
        for layer in ["perturb"] if name == "she" else ["perturb", "uncertain"]:
            if maybe(0.3):
                replaced = pick(["gain", "cost", "weight", "wit"])
                agent[layer] = {replaced: pick(DOUBTS).format(replaced)}
        if name == "she":
            if own and maybe(0.15):
                agent["requires"] = f"{own[0]} + {self.formula('x', 0)} <= 4"
            return agent
        mine = [keys for keys in decisions.values() if keys["agent"] == name]
        if maybe(0.2) and all("options" in keys or "step" in keys for keys in mine):
            agent["rationality"] = "wit"
        beliefs = {"gain": "gain * 2"} if maybe(0.2) else {}
        seen = mine[0]["sees"] if mine else []
        for other, keys in decisions.items():
            if keys["agent"] == "she" and other not in seen and not keys["sees"]:
                vector = "over" in keys or "size" in keys
                beliefs[other] = repr(_first_choice(keys)) if not vector else [0, 0]
                beliefs[other] = "0 * weight" if "over" in keys else beliefs[other]
        return agent | ({"believes": beliefs} if beliefs else {})


def _first_choice(keys):
    return LABELS[0] if keys.get("options") == "weight" else keys.get("options", [0])[0]


def _as_yaml(model):
    """One line for each decision, variable and key of an agent."""
    lines = []
    for section, content in model.items():
        if not isinstance(content, dict):
            lines.append(f"{section}: {json.dumps(content)}")
            continue
        lines.append(f"{section}:")
        for name, value in content.items():
            if section == "agents":
                lines += [f"  {name}:", *(f"    {k}: {json.dumps(v)}" for k, v in value.items())]
            else:
                lines.append(f"  {name}: {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def _with_a_slip(text, rng):
    """The text with one line dropped, or one word or number exchanged for another."""
    lines = text.splitlines(keepends=True)
    if rng.random() < 0.15:
        del lines[rng.randrange(1, len(lines))]
        return "".join(lines)
    pattern, others = rng.choice(
        [
            (r"(?<![\w.])\d[\d.]*", ["0", "-1", "1e300", "1e-300", "0.5", "7", "1,200", "[1, 2]"]),
            (
                r"\b(move\d|v\d+|gain|cost|weight)\b",
                ["weight", "move0", "move1", "v5", "'web'", "0"],
            ),
            (
                r"[a-z_]+(?=\()",
                ["sum", "log", "bernoulli", "truncate", "argmax", "cut", "empirical"],
            ),
            (r"[-+*/@<>]", ["/", "**", "@", "%", "==", "^", ""]),
            (r"\w+", re.findall(r"\w+", text)),
        ]
    )
    place = rng.choice(list(re.finditer(pattern, text))[1:] or [re.search("$", text)])
    return text[: place.start()] + rng.choice(others) + text[place.end() :]


def random_case(seed):
    """A model's text, whether it was given a slip, and a command line for it as `m.yaml`."""
    writer = Writer(seed)
    text, rng = _as_yaml(writer.model()), writer.rng
    if slipped := writer.maybe(0.35):
        text = _with_a_slip(text, rng)
    commands = ["solve"] * 4 + ["analyse --trials 20"] * 4
    commands += ["check", "sweep --vary gain=0:4 --points 3", "tornado", "robustness --trials 9"]
    words = [*rng.choice(commands).split(), "m.yaml"]
    return text, slipped, words + (rng.choice(FLAGS).split() if writer.maybe(0.3) else [])
