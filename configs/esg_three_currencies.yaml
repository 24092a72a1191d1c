# The case of Milliman's hybrid random number paper: EUR, USD and GBP, 16 factors, 60 years, monthly.
# The curves are EIOPA's at 2021-12-31. The volatilities and correlations are ILLUSTRATIVE.
seed: 1
model:
  type: esg
  scenarios: 1000
  horizon: 60
  steps_per_year: 12
  generator: sobol-pca # or mt-av, sobol-ds-hybrid, faure-ds-hybrid, torus-hybrid, ...
  market: {file: data/market_three_currencies.yaml}
  export: {format: csv, steps_per_year: 1, maturities: [1, 5, 10, 20]}
checks:
  - {metric: validation_passed, min: 1}
