# Regression gate: the life insurer's BEL, VIF and leakage.
seed: 1
model:
  type: alm
  scenarios: 1000
  horizon: 40
  market: {file: ../configs/data/market_three_currencies.yaml}
  fund: {file: ../configs/data/savings_fund.yaml}
replicate:
  seeds: 1
  variants:
    certain: {model.market.vol_scale: 0, model.scenarios: 1}
checks: # these hold even after `make baselines`
  - {metric: leakage, abs_max: 0.05%}
  - {metric: leakage, variant: certain, abs_max: 1e-10}
