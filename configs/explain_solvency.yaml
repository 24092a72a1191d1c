# Why the solvency ratio moved in a quarter in which the curve, equity, lapses and the rules all changed.
#   sensiflow explain explain_solvency.yaml --date 2026-12-31 --date 2027-03-31
# All is ILLUSTRATIVE, the curves too. `{date}` chooses between
#   data/explain/2026-12-31/market.yaml with data/explain/2026-12-31/fund.yaml, and
#   data/explain/2027-03-31/market.yaml with data/explain/2027-03-31/fund.yaml.
seed: 1
date: 2027-03-31 # for `sensiflow run`; the date also chooses the rules, which change on 2027-01-30
other_dates: [assets.csv, savings_model_points.csv] # one book serves both dates
model:
  type: solvency
  scenarios: 1000
  horizon: 40
  market: {file: "data/explain/{date}/market.yaml"}
  fund: {file: "data/explain/{date}/fund.yaml"}
  symmetric_adjustment: 0 # held the same at both dates
  tax: {rate: 25%}
outputs: [solvency_ratio, own_funds, scr]
labels:
  rules: New rules
  curve: {label: Interest rates, unit: "%"}
  equity: {label: Equity prices, unit: "%"}
  lapses: {label: Lapse assumptions, unit: "%"}
explain:
  groups: {rules: [model.rules], equity: [fund.shocks.equity], lapses: [fund.lapses]} # shorter names
  # order: [rules, curve, equity, lapses] # a fixed order of steps, in place of the mean over all orders
checks:
  - {metric: solvency_ratio, min: 100%}
