# The study of scr_dependent.yaml, with the methods and sample sizes of the paper in docs/papers.md.
# It takes 14.8 million evaluations, and is far less accurate than scr_dependent.
seed: 2022
model:
  type: scr
inputs: # each sets the module of its own name; cv is the standard deviation over the mean
  market: {dist: normal, mean: 35, cv: 10%}
  default: {dist: normal, mean: 14, cv: 10%}
  life: {dist: normal, mean: 27, cv: 10%}
  nonlife: {dist: normal, mean: 21, cv: 10%}
  health: {dist: normal, mean: 3, cv: 10%}
dependence:
  copula: gaussian
  correlations: # between the errors, not the standard formula's own matrix
    - [health, life, 0.5]
    - [health, nonlife, 0.5]
outputs: [bscr]
estimators:
  - {method: sobol, scheme: nested, samples: 1000, inner: 1000, randomisations: 1, control_variate: false}
  - {method: shapley, scheme: permutations, samples: 100, inner: 100, randomisations: 1, control_variate: false}
  - {method: delta}
bootstrap: {method: rows, resamples: 1000, level: 0.95}
