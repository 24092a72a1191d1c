"""Correlation matrices: full, triangular, or a row for each pair."""

import numpy as np

from sensiflow.arrays import Floats
from sensiflow.files.table import TableSource, read_table


def read_matrix(source: TableSource) -> tuple[list[str], Floats]:
    table = read_table(source)
    labels = table.names[1:]
    matrix = np.column_stack([table.numbers(label, np.nan) for label in labels])
    matrix = matrix[[table.texts(table.names[0]).index(label) for label in labels]]
    return labels, np.where(np.isnan(matrix), matrix.T, matrix)
