# ARA finds an attack unlikely and skips the guard, but some trials make it all but certain.
format: 1
title: Post a guard?
decisions:
  guard: {agent: owner, options: [none, light, full]}
  raid: {agent: thief, options: [0, 1], sees: [guard]}
variables:
  cost: {none: 0, light: 8, full: 15}
  effort: {none: 1, light: 1.2, full: 9}
  greed: 0.1
  loot: 0.5
agents:
  owner: {payoff: "-cost[guard] - 100 * raid", unit: kEUR}
  thief:
    payoff: raid * (loot - effort[guard])
    uncertain: {loot: "greed + uniform(0, 1)"}
    perturb: {greed: "uniform(0, 1)"}
