# A small portfolio with everything that a brief can show. Its figures can be worked out by hand.
format: 1
title: Which defences should the town build?
description: The coming year's works.
decisions:
  build: {agent: town, options: [0, 1], over: price}
  cover: {agent: town, options: [none, full]}
  sabotage: {agent: rebels, options: [no, yes], sees: [build]}
  steal: {agent: thieves, options: [no, yes], sees: [build]}
variables:
  price: {Sea wall with a promenade: 90, Pumps: 20, Guards at the sluice gates: 30}
  relief: {Sea wall with a promenade: 0.5, Pumps: 0.5, Guards at the sluice gates: 0}
  damage: 800
  premium: 170
  nerve: 0.6
  outlay: sum(price * build) + premium * (cover == 'full')
  flood: bernoulli((0.4 if sabotage == 'yes' else 0.2) * prod(1 - relief * build))
  repairs: flood * damage * (cover == 'none')
notes: {damage: "From the surveyor's <b>estimate</b>, in $ of today."}
outcomes: [outlay, flood, repairs]
baseline: {build: 0, cover: none}
agents:
  town:
    payoff: -outlay - repairs - 5 * (steal == 'yes')
    unit: thousand euros
    perturb: {damage: "uniform(400, 1200)", premium: "uniform(60, 200)"}
  rebels:
    payoff: (sabotage == 'yes') * (nerve - build['Guards at the sluice gates'])
  thieves:
    payoff: (steal == 'yes') * (nerve - 0.5)
    uncertain: {nerve: "uniform(0, 1)"}
