"""`sensiflow init my.xlsx` and `init my.csv`: a starting config for a user's own file.

Start at `write_config`. `workbook` words the config of a model, `table` that of runs that already exist, and
`register` that of a register of assumptions.
"""

from collections.abc import Sequence
from pathlib import Path

from sensiflow.core.errors import InputError
from sensiflow.core.spec import find_file
from sensiflow.files.table import TableSource, has_formulas, sheet_names
from sensiflow.inputs.register import is_register, read_register
from sensiflow.study.storing.record import relative
from sensiflow.templates.register import register_config, register_inputs
from sensiflow.templates.table import table_config
from sensiflow.templates.workbook import workbook_config


def _name(file: Path) -> str:
    return f"{Path(file.name.removesuffix('.gz')).stem}.yaml"


def _config(file: Path, written: str, sheet: str | None, outputs: Sequence[str]) -> str:
    """A workbook with formulas is a model. A `sheet` of it is a register of its inputs, or a table of runs."""
    is_model = has_formulas(file)
    if is_model and sheet is None:
        return workbook_config(file, written, (), outputs)
    source = TableSource(file=file, sheet=sheet)
    if outputs and not (is_model and is_register(source)):
        raise InputError(
            "--output names a result of a workbook with formulas, and this is a table.", file=file
        )
    if not is_register(source):
        return table_config(file, written, sheet)
    read_register(source)
    inputs = register_inputs(written, sheet)
    if is_model and len(sheet_names(file)) > 1:
        return workbook_config(file, written, inputs, outputs)
    return register_config(_name(file), inputs)


def write_config(file: Path, out: Path, sheet: str | None = None, outputs: Sequence[str] = ()) -> Path:
    """The config is named after the file. One that exists and differs is never replaced."""
    file = find_file(file)
    written = relative(file, out.resolve())
    text = _config(file, written, sheet, outputs)
    target = out / _name(file)
    if target.exists() and not (target.is_file() and target.read_bytes() == text.encode()):
        raise InputError(
            "this file exists and is never overwritten. Move it, or pass --out DIR.", file=target
        )
    out.mkdir(parents=True, exist_ok=True)
    target.write_bytes(text.encode())
    return target
