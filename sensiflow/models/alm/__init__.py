"""A French with-profits savings fund, projected over risk-neutral scenarios.

files (asset_file, liability_files) -> opening -> projection (portfolio, policies, crediting) -> valuation
"""
