# Both choices are continuous, his best lies inside its range, and both dislike the price risk.
format: 1
title: How much capacity to build ahead of a rival?
decisions:
  lead: {agent: incumbent, range: [0, 1]}
  follow: {agent: rival, range: [0, 1], sees: [lead]}
variables:
  price: normal(1 - lead - follow, 0.25)
agents:
  incumbent: {payoff: lead * price, utility: -exp(-2 * payoff)}
  rival: {payoff: follow * price, utility: -exp(-2 * payoff)}
