# ARA on two grids, with a count and a skewed price between the moves and the payoffs.
format: 1
title: How many rangers to hire?
decisions:
  rangers: {agent: park, range: [0, 24], step: 1}
  raids: {agent: gang, range: [0, 19], step: 1, sees: [rangers]}
variables:
  skill: 1
  fine: 6
  taken: poisson(skill * sqrt(raids))
  caught: bernoulli(1 - exp(-0.002 * rangers * raids))
agents:
  park:
    payoff: -0.5 * rangers - 4 * taken
  gang:
    payoff: taken * lognormal(0, 0.5) - 10 * fine * caught - 0.1 * raids
    uncertain:
      skill: uniform(0.5, 1.5)
      fine: uniform(3, 9)
