# Which generator converges best? The paper's figure 7: RMSRE over 30 seeds, without any adjustment.
# The market is that of esg_three_currencies, with ILLUSTRATIVE volatilities.
seed: 1
model:
  type: esg
  scenarios: 1000
  horizon: 60
  steps_per_year: 12
  market: {file: data/market_three_currencies.yaml}
outputs: [rmsre, rmsre_martingale, rmsre_repricing]
replicate:
  seeds: 30
  variants:
    mt-av: {model.generator: mt-av}
    torus-hybrid: {model.generator: torus-hybrid}
    faure-ds-hybrid: {model.generator: faure-ds-hybrid}
    sobol-ds-hybrid: {model.generator: sobol-ds-hybrid}
    sobol-pca: {model.generator: sobol-pca}
