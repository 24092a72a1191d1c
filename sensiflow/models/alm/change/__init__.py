"""A fund between two dates, for `explain`: `matching` follows each asset line, and `split` builds the mixtures."""
