"""Reading what users bring. It knows no model and no estimator.

`table` is the one reader of CSV, xlsx and Parquet tables; `eiopa`, `salib` and `model_results` are particular
formats; `text` decodes, and `yaml_text` and `yaml_file` read configs. `dates` reads dates as people write them, and
`dated_numbers` looks up a config's numbers by date.
"""
