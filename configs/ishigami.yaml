# Ishigami's test function: x3 has no effect alone, yet a quarter of the variance together with x1.
model:
  type: formula
  formulas:
    y: (1 + b * x3**4) * sin(x1) + a * sin(x2)**2
  parameters: {a: 7, b: 0.1}
inputs:
  x1: &angle {dist: uniform, low: -3.141592653589793, high: 3.141592653589793}
  x2: *angle
  x3: *angle
estimators:
  - {method: sobol, samples: 1024, second_order: true}
  - {method: shapley, samples: 1024}
