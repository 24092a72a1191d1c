version: 1
name: leakage
seed: 1
model:
  scenarios: 1000
  horizon: 40
  steps_per_year: 12
  generator: lattice-pca
  market:
    base_currency: EUR
    economies:
      EUR:
        curve: {file: ../configs/data/eiopa_spots_2021-12-31.csv, column: EUR, liquid_shift: 0.0, shift: 0.0}
        nominal: {a: 0.5, sigma: 0.006, b: 0.05, eta: 0.009, rho: -0.7}
        real_curve:
          spots: {1.0: -0.035, 5.0: -0.022, 10.0: -0.018, 20.0: -0.016}
          ufr: 0.016
          liquid_shift: 0.0
          shift: 0.0
        real: {a: 0.4, sigma: 0.004, b: 0.06, eta: 0.005, rho: -0.3}
        equity: {vol: 0.18}
        property: {vol: 0.1}
      USD:
        curve: {file: ../configs/data/eiopa_spots_2021-12-31.csv, column: USD, liquid_shift: 0.0, shift: 0.0}
        nominal: {a: 0.5, sigma: 0.007, b: 0.05, eta: 0.01, rho: -0.6}
        real_curve:
          spots: {1.0: -0.03, 5.0: -0.016, 10.0: -0.011, 20.0: -0.007, 50.0: -0.008}
          ufr: 0.016
          liquid_shift: 0.0
          shift: 0.0
        real: {a: 0.4, sigma: 0.005, b: 0.06, eta: 0.006, rho: -0.3}
        fx: {vol: 0.09, spot: 0.88}
      GBP:
        curve: {file: ../configs/data/eiopa_spots_2021-12-31.csv, column: GBP, liquid_shift: 0.0, shift: 0.0}
        nominal: {a: 0.45, sigma: 0.007, b: 0.05, eta: 0.0095, rho: -0.6}
        real_curve:
          spots: {1.0: -0.045, 5.0: -0.034, 10.0: -0.03, 20.0: -0.026, 50.0: -0.024}
          ufr: 0.016
          liquid_shift: 0.0
          shift: 0.0
        real: {a: 0.4, sigma: 0.005, b: 0.06, eta: 0.006, rho: -0.3}
        fx: {vol: 0.08, spot: 1.19}
    correlations:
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
    shift: 0.0
    vol_scale: 1.0
  type: alm
  fund:
    lapses:
      structural: {0: 0.03, 4: 0.04, 8: 0.08, 9: 0.055}
      scale: 1.0
      dynamic: {alpha: -0.05, beta: -0.01, gamma: 0.01, delta: 0.03, rc_min: -0.05, rc_max: 0.3, expected_spread: 0.0,
        expected_floor: 0.0, scale: 1.0}
    expenses: {per_policy: 25.0, indexed: true, growth: 0.0, on_reserves: 0.0018, on_assets: 0.0005, fixed_share: 0.0}
    reference_rate: {term: 10, memory: 0.75, initial: 0.013}
    investment:
      mix: {bond: rest, USD.bond: 0.025, GBP.bond: 0.01, equity: 0.08, property: 0.07, cash: 0.025}
      bond_term: 10
      dividend_yield: 0.025
      rental_yield: 0.03
      gain_turnover: 0.05
    crediting: {target_spread: 0.006, financial_share: 0.85, technical_share: 0.9, carry_debit_balance: true, ppe_years: 8,
      margin_waiver: 0.25, pre_rate: 0.3333333333333333}
    liquidation: {gains_share: 0.85, capitalisation_share: 0.0}
    model_points: {file: ../configs/data/savings_model_points.csv}
    mortality: {file: ../configs/data/mortality_france_2000-2002.csv, values: survivors, scale: 0.8}
    assets:
      file: ../configs/data/savings_assets.csv
      quote_curves: {}
    balance_sheet:
      ppe: [20000000.0, 25000000.0, 30000000.0, 40000000.0, 45000000.0, 50000000.0, 40000000.0, 40000000.0]
      capitalisation_reserve: 75000000.0
      pre: 0.0
      own_funds: 0.0
      tolerance: 1.0e-06
    shocks:
      equity: 0.0
      property: 0.0
      bond: 0.0
      spread: 0.0
      government_spread: 0.0
      fx: 0.0
      currencies: {}
      mortality: 0.0
      catastrophe: 0.0
      lapses: 0.0
      mass_lapse: 0.0
      expenses: 0.0
      inflation: 0.0
  control_variates: true
  approximate: true
  error_sets: 5
inputs: {}
dependence:
  copula: gaussian
  correlations: []
  repair: false
  blocks: []
groups: {}
outputs: [bel, vif, leakage]
sampling: {generator: sobol}
bootstrap: {resamples: 1000, level: 0.95, method: randomisations}
replicate:
  seeds: 1
  variants:
    certain: {model.scenarios: 1, model.market.vol_scale: 0.0}
  sweep: {}
checks:
- {metric: leakage, abs_max: 0.0005}
- {metric: leakage, variant: certain, abs_max: 1.0e-10}
execution: {}
data_sha256: {../configs/data/eiopa_spots_2021-12-31.csv: 74474132b3d5a0fd31f4e02036a3438657a1cc5d16f120472f2579ca3c411425,
  ../configs/data/market_three_currencies.yaml: 4f5e3d7319ab5184a6a2bf5b7f5cb5fe9d1728ee0908512a4f338647f0a22dc1,
  ../configs/data/mortality_france_2000-2002.csv: 51c1d38bf8039340a3499aa56cadd643888aacbab15df13931dae54ccc70c44a,
  ../configs/data/savings_assets.csv: 2980a10c51dc7337776723a7a89cab42878f7255b9d9133d2be42f3b0d87e9a5, ../configs/data/savings_fund.yaml: f94a43ef48562e711a2a5f65e4136b48712327f4e18b9f29e7cbc2b0906be35c,
  ../configs/data/savings_model_points.csv: 5f27364ae85da6d76b4bced6561e366be59f86599f3a6cd159a65a277db1f0c0}
directory: ../../baselines
