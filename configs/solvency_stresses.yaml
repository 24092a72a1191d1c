# The solvency ratio under the stresses that a solvency report usually prints, for the fund of solvency_ratio.yaml.
# The curves are EIOPA's at 2021-12-31. The book, its ratings, the volatilities and the amounts are ILLUSTRATIVE.
seed: 1
date: 2021-12-31
model:
  type: solvency
  scenarios: 1000
  horizon: 40
  market:
    file: data/market_three_currencies.yaml
    economies: # EIOPA's settings at that date. They override the file: DELETE them with a curve of your own
      EUR: {curve: {last_liquid: 20, ufr: 3.6%, volatility_adjustment: 0.03%}}
  fund:
    file: data/savings_fund.yaml
    assets: {file: data/solvency_assets.csv} # its column `exempt` marks the government bonds
    balance_sheet: {own_funds: 300000000} # overrides the fund's file
  symmetric_adjustment: 7%
  symmetric_adjustment_moves: true # with the equity stresses
  tax: {rate: 25%}
outputs: [solvency_ratio, own_funds, scr]
stresses:
  Euro rates +50 bp: {model.market.economies.EUR.curve.liquid_shift: 50bp} # the UFR is held
  Euro rates -50 bp: {model.market.economies.EUR.curve.liquid_shift: -50bp}
  Equity +25%: {model.fund.shocks.equity: 25%}
  Equity -25%: {model.fund.shocks.equity: -25%}
  Property -25%: {model.fund.shocks.property: -25%}
  Corporate spreads +50 bp: {model.fund.shocks.spread: 50bp}
  Government spreads +50 bp: {model.fund.shocks.government_spread: 50bp}
  UFR -50 bp: {model.market.economies.EUR.curve.ufr: 3.1%}
  No volatility adjustment: {model.market.economies.EUR.curve.volatility_adjustment: false}
  Rates and equity down:
    model.market.economies.EUR.curve.liquid_shift: -50bp
    model.fund.shocks.equity: -25%
