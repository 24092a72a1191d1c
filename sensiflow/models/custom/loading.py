"""Finding a user's function by `file.py:name` or `package.module:name`.

The modules in a model's folder are in `sys.modules` only while that model is in use. Two models may then each
have a `tables.py` of their own, and an edited file is loaded again.
"""

import hashlib
import importlib
import sys
import threading
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from sensiflow.core.errors import InputError, ModelError, suggest, under
from sensiflow.core.spec import current_location, find_file
from sensiflow.core.supplied import Supplied

_PACKAGE = Path(__file__).resolve().parents[2]
Stamp = tuple[int, int, int] | None
_one_at_a_time = threading.RLock()


def users_traceback(error: BaseException) -> str:
    """The last frames of the user's own code, and the exception."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(_PACKAGE) and not frame.filename.startswith("<frozen")
    ]
    return "".join(traceback.format_list(frames[-4:]) + traceback.format_exception_only(error)).rstrip()


def _place(module: object) -> Path | None:
    """A module's file, or the folder of a package that has none."""
    names = getattr(module, "__dict__", {})
    place = names.get("__file__") or next(iter(getattr(names.get("__path__"), "_path", [])), None)
    return Path(place) if isinstance(place, str) else None


def _is_installed(path: Path, folder: Path | None = None) -> bool:
    """Whether a file belongs to a library. A Python that holds the model's `folder` does not make it one."""
    prefixes = [
        each for each in (sys.prefix, sys.base_prefix) if not (folder and folder.is_relative_to(each))
    ]
    parts = path.relative_to(folder).parts if folder and path.is_relative_to(folder) else path.parts
    return any(path.is_relative_to(each) for each in (str(_PACKAGE), *prefixes)) or "site-packages" in parts


def stamp_of(path: Path) -> Stamp:
    """What changes whenever a file does, even in a copy that keeps its date; None if there is no file."""
    status = path.stat() if path.is_file() else None
    return status and (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _package_modules(names: Iterable[str]) -> dict[str, ModuleType]:
    """Every imported module of the top-level packages that hold these modules."""
    packages = {name.partition(".")[0] for name in names}
    return {name: module for name, module in dict(sys.modules).items() if name.partition(".")[0] in packages}


@dataclass
class _Code:
    """What has been imported for one model."""

    folder: Path
    main: ModuleType | None = None
    modules: dict[str, ModuleType] = field(default_factory=dict)
    stamps: dict[Path, Stamp] = field(default_factory=dict)

    def owns(self, module: object) -> bool:
        path = _place(module)
        return path is not None and path.is_relative_to(self.folder) and not _is_installed(path, self.folder)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        before, wrote_bytecode = dict(sys.modules), sys.dont_write_bytecode
        sys.modules.update(self.modules)
        sys.path.insert(0, str(self.folder))
        sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the second
        try:
            yield
        finally:
            sys.dont_write_bytecode = wrote_bytecode
            if str(self.folder) in sys.path:
                sys.path.remove(str(self.folder))
            new = sys.modules.keys() - before.keys() - self.modules.keys()
            self.modules |= {name: sys.modules[name] for name in new if self.owns(sys.modules[name])}
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update({name: before[name] for name in self.modules if name in before})
            modules = [self.main, *self.modules.values()]
            if (
                (new or not self.stamps)
                and self.main
                and (place := _place(self.main))
                and not _is_installed(place)
            ):
                modules += _package_modules(
                    [self.main.__name__]
                ).values()  # the user's package, wherever it lies
            places = set(map(_place, modules)) - self.stamps.keys()
            self.stamps |= {path: stamp_of(path) for path in places if path}


_loaded: dict[tuple[Path | str, Path], _Code] = {}
_library_digests: dict[Path, bytes] = {}
code_check: ContextVar[Callable[[Path], None] | None] = ContextVar("code_check", default=None)
"""Is shown the file in which a function was found, and may refuse it."""


def forget_code(files: Collection[Path]) -> None:
    """Have the user's code among these files imported afresh when it is next used."""
    with _one_at_a_time:
        for key in [key for key, code in _loaded.items() if code.stamps.keys() & files]:
            del _loaded[key]
        places = {name: _place(module) for name, module in dict(sys.modules).items() if name != "__main__"}
        stale = [
            name for name, place in places.items() if place and place in files and not _is_installed(place)
        ]
        for name in _package_modules(stale):
            del sys.modules[name]


def _require_unchanged_library(module: ModuleType) -> None:
    """A library cannot safely be imported twice, so a process that has run its old code must end."""
    path = _place(module)
    if path and path.is_file() and _is_installed(path):
        digest = hashlib.sha256(path.read_bytes()).digest()
        if _library_digests.setdefault(path, digest) != digest:
            raise ModelError(
                f"{path} has changed since it was imported. Restart Python, or the Dask workers."
            )


def _import(target: Path | str) -> ModuleType:
    importlib.invalidate_caches()
    try:
        if isinstance(target, str):
            return importlib.import_module(target)
        # A name of its own keeps a file called random.py from hiding the library's.
        module = ModuleType(f"{target.stem}_{hashlib.sha256(bytes(target)).hexdigest()[:8]}")
        module.__file__ = str(target)
        sys.modules[module.__name__] = module
        exec(compile(target.read_bytes(), target, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        problem = (
            f"{target} cannot be imported. Correct it, or install what it needs.\n{users_traceback(error)}"
        )
        raise InputError(problem, key=("function",)) from None
    return module


@contextmanager
def users_function(reference: str) -> Iterator[Callable[..., Any]]:
    """The function, to be called inside. The files that it imports from its folder join the run's manifest."""
    if isinstance(reference, Supplied):
        if not callable(reference.value):
            found = type(reference.value).__name__
            raise InputError(f"expected a function, or file.py:name; found a {found}.", key=("function",))
        yield reference.value
        return
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(
            f"expected file.py:name or package.module:name; found '{reference}'.", key=("function",)
        )
    location = current_location()
    with under("function"):
        target = find_file(place) if place.endswith(".py") else place
    folder = target.parent if isinstance(target, Path) else location.directory
    with _one_at_a_time:
        code = _loaded.get((target, folder))
        if code and any(stamp_of(path) != stamp for path, stamp in code.stamps.items()):
            forget_code(code.stamps)
            code = None
        if code is None or code.main is None:
            code = _loaded[target, folder] = _Code(folder)
        with code.in_use():
            if code.main is None:
                module = _import(target)
                if isinstance(target, str) and not code.owns(module):
                    _require_unchanged_library(module)
                code.main = module
            if (check := code_check.get()) and (file := _place(code.main)):
                check(file)
            function = getattr(code.main, name, None)
            if not callable(function):
                known = [key for key, value in vars(code.main).items() if callable(value) and key[0] != "_"]
                hint = suggest(name, known) if known else "Define it."
                raise InputError(f"{place} has no function '{name}'. {hint}", key=("function",))
            yield function
        location.files.update(path for path, stamp in code.stamps.items() if stamp)
