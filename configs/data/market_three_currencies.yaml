# EUR, USD and GBP at 2021-12-31: 16 risk factors.
# The nominal spots are EIOPA's risk-free rates without volatility adjustment, to 100 years.
# Everything else is ILLUSTRATIVE: of a realistic size, but not calibrated to quotes of that date.
base_currency: EUR
economies:
  EUR:
    curve: {file: eiopa_spots_2021-12-31.csv, column: EUR}
    nominal: {a: 0.5, sigma: 0.006, b: 0.05, eta: 0.009, rho: -0.7}
    real_curve: {spots: {1: -0.035, 5: -0.022, 10: -0.018, 20: -0.016}, ufr: 0.016}
    real: {a: 0.4, sigma: 0.004, b: 0.06, eta: 0.005, rho: -0.3}
    equity: {vol: 0.18}
    property: {vol: 0.10}
  USD:
    curve: {file: eiopa_spots_2021-12-31.csv, column: USD}
    nominal: {a: 0.5, sigma: 0.007, b: 0.05, eta: 0.010, rho: -0.6}
    real_curve: {spots: {1: -0.03, 5: -0.016, 10: -0.011, 20: -0.007, 50: -0.008}, ufr: 0.016}
    real: {a: 0.4, sigma: 0.005, b: 0.06, eta: 0.006, rho: -0.3}
    fx: {spot: 0.88, vol: 0.09} # EUR for one USD
  GBP:
    curve: {file: eiopa_spots_2021-12-31.csv, column: GBP}
    nominal: {a: 0.45, sigma: 0.007, b: 0.05, eta: 0.0095, rho: -0.6}
    real_curve: {spots: {1: -0.045, 5: -0.034, 10: -0.03, 20: -0.026, 50: -0.024}, ufr: 0.016}
    real: {a: 0.4, sigma: 0.005, b: 0.06, eta: 0.006, rho: -0.3}
    fx: {spot: 1.19, vol: 0.08} # EUR for one GBP
correlations: # between Brownian drivers; .x is a rate's fast factor and .y its slow one
  - [EUR.nominal.y, USD.nominal.y, 0.3]
  - [EUR.nominal.y, GBP.nominal.y, 0.3]
  - [USD.nominal.y, GBP.nominal.y, 0.3]
  - [EUR.nominal.y, EUR.real.y, 0.35]
  - [USD.nominal.y, USD.real.y, 0.35]
  - [GBP.nominal.y, GBP.real.y, 0.35]
  - [EUR.real.y, USD.real.y, 0.3]
  - [EUR.real.y, GBP.real.y, 0.3]
  - [USD.real.y, GBP.real.y, 0.3]
  - [EUR.equity, EUR.property, 0.4]
  - [EUR.equity, EUR.nominal.y, 0.1]
  - [EUR.equity, USD.fx, -0.1]
  - [USD.fx, GBP.fx, 0.4]
  - [USD.fx, USD.nominal.y, 0.2]
  - [GBP.fx, GBP.nominal.y, 0.2]
