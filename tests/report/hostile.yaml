# Every label tries to be markup, mathematics, a formula or a terminal command.
format: 1
title: "</title><script>alert(1)</script> $x^$ [bold]{{ 7 * 7 }} \e[31m 防御"
decisions:
  方針:
    agent: 守る側
    options: ["<img src=x onerror=alert(1)>", "$\\frac{$", "=1+1", "_הגנה", "守りを固める"]
    unit: "</svg>$"
  reply: {agent: rival, options: ["@SUM(A1)", "$5 or $6"], sees: [方針]}
variables:
  cost: {"<img src=x onerror=alert(1)>": 1, "$\\frac{$": 2, "=1+1": 3, "_הגנה": 4, "守りを固める": 5}
  nerve: 3.5
  hit: bernoulli(0.5 * (reply == '@SUM(A1)'))
agents:
  守る側: {payoff: "-cost[方針] - 20 * hit", unit: "US$ <b>$"}
  rival:
    payoff: (nerve - cost[方針]) * (reply == '@SUM(A1)')
    uncertain: {nerve: "uniform(2, 4.5)"}
