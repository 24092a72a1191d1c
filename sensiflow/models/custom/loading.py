"""Finding a user's function by `file.py:name` or `package.module:name`."""

import hashlib
import importlib
import sys
import traceback
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from sensiflow.errors import InputError, suggest
from sensiflow.spec import current_location, find_file

_PACKAGE = Path(__file__).resolve().parents[2]


def users_traceback(error: BaseException) -> str:
    """The last frames of the user's own code, and the exception."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(_PACKAGE) and not frame.filename.startswith("<frozen")
    ]
    return "".join(traceback.format_list(frames[-4:]) + traceback.format_exception_only(error)).rstrip()


def _neighbours(folder: Path) -> frozenset[Path]:
    """The imported source files under `folder`, leaving out installed packages."""
    names = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    paths = (Path(name) for name in names if isinstance(name, str) and name.startswith(str(folder)))
    foreign = [
        Path(prefix)
        for prefix in (_PACKAGE, sys.prefix, sys.base_prefix)
        if not folder.is_relative_to(prefix)
    ]
    return frozenset(
        path
        for path in paths
        if path.is_relative_to(folder)
        and path.is_file()
        and "site-packages" not in path.parts
        and not any(map(path.is_relative_to, foreign))
    )


@lru_cache(maxsize=16)
def _import(target: Path | str, folder: Path, content: bytes) -> tuple[ModuleType, frozenset[Path]]:
    """The module, and the user's files that it rests on. `content` makes an edited file load again."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        if isinstance(target, str):
            importlib.invalidate_caches()
            module = importlib.import_module(target)
        else:
            # A name of its own keeps two files called model.py apart.
            module = ModuleType(f"{target.stem}_{hashlib.sha256(bytes(target)).hexdigest()[:8]}")
            module.__file__ = str(target)
            sys.modules[module.__name__] = module
            exec(compile(content, target, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{target} cannot be imported. Correct it, or install what it needs.\n{users_traceback(error)}"
        ) from None
    own = Path(module.__file__ or "")
    return module, _neighbours(folder) | ({own} if own.is_file() else set())


def load_function(reference: str) -> Callable[..., Any]:
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(f"expected file.py:name or package.module:name; found '{reference}'.")
    location = current_location()
    if place.endswith(".py"):
        path = find_file(place)
        module, files = _import(path, path.parent, path.read_bytes())
    else:
        module, files = _import(place, location.directory, b"")
    location.files.update(files)
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(
            f"{place} has no function '{name}'. {suggest(name, known) if known else 'Define it.'}"
        )
    return function
