import itertools

import pytest

from sensiflow.files.table import TableSource, read_table


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Writes text or bytes to a new file, and gives its source with the settings."""
    folder, numbers = tmp_path_factory.mktemp("tables"), itertools.count()

    def save(content, suffix=".csv", **settings):
        path = folder / f"table{next(numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return TableSource(file=path, **settings)

    return save


@pytest.fixture(scope="session")
def column(saved):
    """The numbers of one required column."""

    def read(content, name="x", default=None, **settings):
        return read_table(saved(content, **settings), [name]).numbers(name, default).tolist()

    return read


@pytest.fixture(scope="session")
def workbook(saved):
    """Writes sheets of rows. A cell given as (value, format) gets that number format."""
    import openpyxl

    def save(sheets, change=lambda book: None, **settings):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in (sheets if isinstance(sheets, dict) else {"Data": sheets}).items():
            sheet = book.create_sheet(name)
            for line, row in enumerate(rows, 1):
                for position, value in enumerate(row, 1):
                    cell = sheet.cell(line, position, value[0] if isinstance(value, tuple) else value)
                    if isinstance(value, tuple):
                        cell.number_format = value[1]
        change(book)
        source = saved(b"", ".xlsx", **settings)
        book.save(source.file)
        return source

    return save
