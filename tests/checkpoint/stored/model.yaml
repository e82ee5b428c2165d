format: 1
decisions:
  guard: {agent: keeper, options: [none, dog]}
  raid: {agent: fox, range: [0, 1], step: 1, sees: [guard], allowed: raid >= 0}
variables:
  chance: {none: 0.8, dog: 0.1}
  cost: {none: 0, dog: 2}
  stolen: bernoulli(raid * chance[guard])
agents:
  keeper:
    payoff: -cost[guard] - 10 * stolen
    utility: -exp(-0.1 * payoff)
  fox:
    payoff: 4 * stolen - raid
    believes:
      chance: {none: 0.9, dog: 0.2}
