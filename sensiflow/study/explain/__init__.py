"""Why a figure moved between two configs or runs.

Start with `run.py`, which is the whole path. `sides` opens the two, `settings` writes each as a tree that can be mixed,
`differences` compares them, `parts` has the model divide its book, and `items` groups what differs. `shares` chooses
the mixtures and shares the change out, `mixtures` runs the model on them, and `conclude` checks the totals.
`report/change.py` has the words.
"""
