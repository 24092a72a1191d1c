"""Credit portfolios in the latent-factor model of Baur, Cariboni and Campolongo (2004)."""
