# A French with-profits savings fund at 2021-12-31: 5 billion euros of reserves in 120 model points.
# The book is ILLUSTRATIVE: of a realistic shape, but no insurer's. docs/models/alm.md gives every rule.
model_points: savings_model_points.csv
assets: savings_assets.csv
mortality: {file: mortality_france_2000-2002.csv, scale: 80%} # savers outlive the population of 2000
balance_sheet: # with the reserves, these add up to the assets' book value
  ppe: [20000000, 25000000, 30000000, 40000000, 45000000, 50000000, 40000000, 40000000] # due in 1, 2... years
  capitalisation_reserve: 75000000
lapses:
  structural: {0: 3%, 4: 4%, 8: 8%, 9: 5.5%} # from each seniority on; tax on gains falls after eight years
  dynamic: {alpha: -5%, beta: -1%, gamma: 1%, delta: 3%, rc_min: -5%, rc_max: 30%}
expenses: {per_policy: 25, on_reserves: 0.18%, on_assets: 0.05%} # per_policy follows the price index
reference_rate: {term: 10, memory: 0.75, initial: 1.3%} # a moving average of the 10-year rate
investment:
  mix: {bond: rest, USD.bond: 2.5%, GBP.bond: 1%, equity: 8%, property: 7%, cash: 2.5%}
  bond_term: 10
  gain_turnover: 5%
crediting: {target_spread: 0.6%, financial_share: 85%, technical_share: 90%, ppe_years: 8, margin_waiver: 25%}
liquidation: {gains_share: 85%, capitalisation_share: 0}
