# A sum of three normal inputs, two of them correlated, whose indices are known exactly.
# First-order: 0.125, 0.5, 0.78125. Total: 0.125, 0.09375, 0.375.
model:
  type: formula
  formulas:
    y: x1 + x2 + x3
inputs:
  x1: {dist: normal, mean: 0, sd: 1}
  x2: {dist: normal, mean: 0, sd: 1}
  x3: {dist: normal, mean: 0, sd: 2}
dependence:
  correlations:
    - [x2, x3, 0.5]
estimators:
  - {method: sobol}
  - {method: shapley}
  - {method: delta}
