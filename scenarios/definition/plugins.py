"""Find a policy, a decision or a mechanism by its name, and report its faults as the user's own."""

import importlib
import inspect
import re
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

from ...common.errors import InputError, suggest
from ...common.key_declaration import Function
from ...common.storage import hash_file, hash_values
from ...policies.discounts import STRATEGIES
from ...policies.dispatch import POLICIES
from ...policies.graph_exponential import GraphExponential
from ...policies.reposition import REPOSITIONERS
from ...policies.settings import GRAPH_EXPONENTIAL, SHAPES

_OUR_FOLDERS = tuple(
    str(Path(__file__).parents[2] / folder) for folder in ("common", "maps", "policies", "scenarios", "sim", "analysis")
)
_FOLDERS: list[str] = []  # Those that we put on sys.path, the latest first.
_IMPORTING = threading.RLock()  # A Dask worker's threads share sys.path and sys.modules.
_BUILT_IN: dict[str, Mapping[str, Any]] = {
    "dispatch.policy": POLICIES,
    "fleet.reposition": REPOSITIONERS,
    "pricing.strategy": STRATEGIES,
    "privacy.shape": {**dict.fromkeys(SHAPES), GRAPH_EXPONENTIAL: GraphExponential},
}


@dataclass(frozen=True)
class Found:
    """A function, with the words by which messages name it."""

    label: str
    call: Callable[..., Any]

    def fault(self, where: str, error: BaseException) -> InputError:
        return InputError(f"{self.label} failed {where}: {_describe(error)}")


def find_function(key: str, function: Function) -> Found:
    """Return the function that scenario key `key` names. A file is run afresh, and a class gets a new instance."""
    label, found = find_object(key, function)
    if not callable(found):
        raise InputError(f"{label} is {type(found).__name__}, not a function.")
    return Found(label, found)


def find_object(key: str, function: Function) -> tuple[str, Any]:
    """Return the words by which messages name what a key names, and the thing itself, callable or not."""
    label = f"Policy {short_name(function)!r}" if key == "dispatch.policy" else f"{key} {short_name(function)!r}"
    try:
        found = _look_up(key, function) if isinstance(function, str) else function
        found = found() if inspect.isclass(found) else found
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} cannot be loaded: {_describe(error)}") from error
    return label, found


def short_name(function: Function) -> str:
    """Return a name fit for tables: a file's folder is left off."""
    if not isinstance(function, str):
        built_in = (name for known in _BUILT_IN.values() for name, value in known.items() if value is function)
        return next(built_in, getattr(function, "__name__", type(function).__name__))
    file, _, name = function.rpartition(":")
    return f"{Path(file).name}:{name}" if file.endswith(".py") else function


def reference(function: Function) -> str:
    """Return the text that finds this function again, or `python:NAME` if only the running program has it."""
    name = short_name(function)
    if isinstance(function, str):
        return function
    if any(known.get(name) is function for known in _BUILT_IN.values()):
        return name
    module = inspect.getmodule(function)
    file = source_file(function)
    return f"{file}:{name}" if file and getattr(module, name, None) is function else f"python:{name}"


def source_file(function: Function) -> Path | None:
    """Return the Python file that a reference names, or that defines a function."""
    if isinstance(function, str):
        return Path(function.rpartition(":")[0]) if ".py:" in function else None
    file = getattr(inspect.getmodule(function), "__file__", None)
    return Path(file).resolve() if file and file.endswith(".py") and Path(file).is_file() else None


def is_built_in(key: str, function: Function) -> bool:
    return reference(function) in _BUILT_IN.get(key, ())


def function_hash(key: str, function: Function) -> str:
    """Hash a user's code, with the files beside it that it imports."""
    if isinstance(function, str):
        file = source_file(function) or source_file(_look_up(key, function))
        return hash_values([hash_file(path) for path in with_local_imports(file)] if file else function)
    try:
        code = pickled(function, [function]).hex()
    except Exception:
        code = uuid4().hex  # Nothing can vouch for it, so no run of it is reused.
    file = source_file(function) if getattr(function, "__module__", None) != "__main__" else None
    return hash_values(code, [hash_file(path) for path in with_local_imports(file)] if file else None)


def pickled(value: object, functions: Iterable[Function]) -> bytes:
    """Pickle `value`, with the code and globals of those `functions` that come from a user's own module."""
    import cloudpickle

    modules = {inspect.getmodule(function) for function in functions if not isinstance(function, str)}
    own = [module for module in modules if module and not _is_installed(getattr(module, "__file__", None))]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def with_local_imports(file: Path) -> list[Path]:
    """Return a Python file, and the modules and packages in its folder that it imports, directly or not."""
    files = [file]
    for each in files:
        for line in re.findall(r"^\s*(?:from\s+\.?(\w+)|import\s+([\w ,.]+))", each.read_text(errors="replace"), re.M):
            for name in re.findall(r"(?<![.\w])\w+", " ".join(line)):
                package = [] if _is_installed(str(file)) else sorted(file.with_name(name).rglob("*.py"))
                files += [
                    path for path in (file.with_name(f"{name}.py"), *package) if path.is_file() and path not in files
                ]
    return files


def is_users_own(code: Any) -> bool:
    """Say whether a function or class comes from a user's script, notebook or module, and not from a library."""
    name = code.__module__ or ""
    if name == "__main__" or name not in sys.modules:
        return True
    return not name.startswith("cloakride.") and not _is_installed(getattr(sys.modules[name], "__file__", None))


def _is_installed(file: str | None) -> bool:
    return file is None or file.startswith(tuple(map(sysconfig.get_path, ("purelib", "platlib", "stdlib"))))


def _look_up(key: str, name: str) -> Any:
    built_in = _BUILT_IN.get(key, {})
    if name in built_in:
        return built_in[name]
    file = source_file(name)
    if file:
        with _IMPORTING:
            return _from_file(key, file, name.rpartition(":")[2])
    if name.startswith("python:"):
        raise InputError(
            f"{key} was {name[7:]!r}, which only the program that made the run had. Pass it again, or put it in a file."
        )
    if name.endswith(".py"):
        raise InputError(f"{key}: add the function's name to {name!r}, as in {name}:my_function.")
    from importlib.metadata import entry_points

    installed = entry_points(group="cloakride.policies" if key == "dispatch.policy" else "cloakride.decisions")
    if name in installed.names:
        return installed[name].load()
    known = [*built_in, *sorted(installed.names), "file.py:name"]
    raise InputError(f"{key}: there is no {name!r}. {suggest(name, known)}")


def _from_file(key: str, file: Path, name: str) -> Any:
    if not file.is_file():
        raise InputError(f"{key}: the file {file} does not exist.")
    module = ModuleType(f"cloakride_user_{hash_values(str(file))[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    _open_folder(file)
    keep_bytecode = sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # It would hide an edit within a second.
    try:
        exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    except InputError as error:
        raise InputError(
            f"{key}: {file} is run to find {name!r}, and stopped with: {error} If the file is a script, put its runs "
            'under `if __name__ == "__main__":`.'
        ) from error
    finally:
        sys.dont_write_bytecode = keep_bytecode
    if not hasattr(module, name):
        own = [n for n, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise InputError(f"{key}: {file} has no {name!r}. {suggest(name, own) if own else 'It defines no function.'}")
    return getattr(module, name)


def _open_folder(file: Path) -> None:
    """Let a user's file import what lies beside it, afresh, at any time, and without shadowing a library."""
    for folder in set(_FOLDERS) & set(sys.path):
        sys.path.remove(folder)
    if str(file.parent) not in sys.path:
        _FOLDERS.insert(0, str(file.parent))
    _FOLDERS[:] = dict.fromkeys(_FOLDERS)  # Each folder once.
    sys.path += [folder for folder in _FOLDERS if Path(folder).is_dir()]
    importlib.invalidate_caches()
    local = {path.relative_to(file.parent).parts[0].removesuffix(".py") for path in with_local_imports(file)}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in local and name != "__main__":
            home = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
            if not _is_installed(home):
                del sys.modules[name]


def _describe(error: BaseException) -> str:
    """Say what went wrong, and at which line of the user's code."""
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(_OUR_FOLDERS)
    ]
    if not frames:
        return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    frame = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
