"""The joint law of the uncertain inputs: marginals, copulas and conditional sampling."""
