# An ILLUSTRATIVE savings fund at 2026-12-31.
model_points: model_points.csv
assets: assets.csv
mortality: {file: ../../mortality_france_2000-2002.csv, scale: 80%}
balance_sheet: {ppe: 200000000, capitalisation_reserve: 75000000, own_funds: 300000000}
lapses: {structural: {0: 3%, 4: 4%, 8: 8%, 9: 5.5%}}
expenses: {per_policy: 25, indexed: false, growth: 2%, on_reserves: 0.18%, on_assets: 0.05%}
