"""Risk-neutral economic scenarios: the market model, its random numbers, and their validation.

A model that needs scenarios inherits `scenario_spec.ScenarioSpec` and calls `simulate(seed)`, or holds a
`file_spec.ScenarioFileSpec` and calls `open()`. Either gives a `scenarios.ScenarioSet`, whose `dependence`
has the weights and the intervals of means. Closed forms are `Market.option` and `swaptions.payer_swaptions`.
"""
