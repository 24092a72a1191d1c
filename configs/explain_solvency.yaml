# Why the solvency ratio moved in a quarter of rising rates, falling prices, trades, run-off and new rules.
#   sensiflow explain explain_solvency.yaml --date 2026-12-31 --date 2027-03-31
# All is ILLUSTRATIVE, the curves too. `{date}` chooses between
#   data/explain/2026-12-31/market.yaml with data/explain/2026-12-31/fund.yaml, and
#   data/explain/2027-03-31/market.yaml with data/explain/2027-03-31/fund.yaml.
seed: 1
date: 2027-03-31 # for `sensiflow run`; the date also chooses the rules, which change on 2027-01-30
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
  prices: Equity and property prices
explain:
  # The two dates' files give the items equity_prices, property_prices, spreads, trades and run_off.
  groups: {rules: [model.rules], prices: [equity_prices, property_prices]}
  # order: [rules, run_off, curve, spreads, prices, trades] # a fixed order, in place of the mean over all orders
checks:
  - {metric: solvency_ratio, min: 100%}
