"""A fund between two dates, for `explain`.

`matching` follows each asset line from one date to the other, `mixing` gives the lines of any mixture, and `split`
is what the study asks.
"""
