"""The value of a level annuity, for the `python` example."""


def value(rate, mortality, expenses, years):
    """Called once for each point, with one number for each input."""
    survival, discount = 1 - mortality, 1 / (1 + rate)
    benefits = sum((survival * discount) ** year for year in range(1, years + 1))
    return {"benefits": benefits, "reserve": benefits * (1 + expenses)}
