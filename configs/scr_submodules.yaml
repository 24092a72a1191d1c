# A composite insurer's SCR down to its sub-modules: 19 uncertain amounts, in EUR million, all illustrative.
# It has no discretionary benefits; docs/models/scr.md explains the net charges that those call for.
seed: 2022
date: 2025-12-31 # from 2027-01-30 on, the amended market matrix applies
model:
  type: scr
  modules: # what no input sets is given here
    market: {concentration: 12}
    life: {disability: 6, catastrophe: 9}
    health: {catastrophe: 3}
    nonlife: {lapse: 4}
  intangibles: 2
  operational: {life_premiums: 620, nonlife_premiums: 410, life_provisions: 5200, nonlife_provisions: 730}
inputs:
  market.interest_up: {dist: lognormal, mean: 52, cv: 20%}
  market.interest_down: {dist: lognormal, mean: 64, cv: 20%} # the larger shock chooses the market matrix
  market.equity.type1: {dist: lognormal, mean: 110, cv: 8%}
  market.equity.type2: {dist: lognormal, mean: 45, cv: 20%}
  market.property: {dist: triangular, low: 40, mode: 48, high: 66}
  market.spread: {dist: lognormal, mean: 125, cv: 10%}
  market.currency: {dist: uniform, low: 14, high: 26}
  default.type1: {dist: gamma, mean: 24, cv: 25%}
  default.type2: {dist: gamma, mean: 11, cv: 25%}
  life.mortality: {dist: normal, mean: 18, cv: 10%}
  life.longevity: {dist: normal, mean: 46, cv: 12%}
  life.expense: {dist: normal, mean: 34, cv: 15%}
  life.lapse: {dist: pert, low: 55, mode: 85, high: 160}
  health.slt: {dist: lognormal, mean: 14, cv: 15%}
  health.nslt: {dist: lognormal, mean: 19, cv: 15%}
  nonlife.premium_reserve: {dist: lognormal, mean: 150, cv: 9%}
  nonlife.catastrophe: {dist: pareto, scale: 45, shape: 4, truncate: {high: 150}}
  operational.unit_linked_expenses: {dist: uniform, low: 8, high: 12}
  lac_dt: {dist: normal, mean: -70, sd: 9, truncate: {high: 0}}
dependence:
  correlations: # charges that come out of one system share its errors
    - [market.interest_up, market.interest_down, 0.5]
    - [market.interest_down, market.spread, 0.3]
    - [market.equity.type1, market.equity.type2, 0.6]
    - [life.lapse, life.expense, 0.5]
    - [life.longevity, life.mortality, -0.3]
    - [life.expense, health.slt, 0.4]
    - [health.nslt, nonlife.premium_reserve, 0.5]
outputs:
  scr: {unit: EUR m} # the unit then holds for all the model's amounts
estimators:
  - {method: sobol}
  - {method: shapley} # by random permutations, since there are more than 8 inputs
