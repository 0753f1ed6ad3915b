"""Algorithms by name: the built-in ones, and classes in users' files."""

import hashlib
import inspect
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from theorylab.algorithms.base import Algorithm, promises, requirements
from theorylab.algorithms.built_in import ALGORITHMS
from theorylab.algorithms.schedules import Schedule
from theorylab.errors import InputError, look_up, unknown_name
from theorylab.problems.penalties import Penalty

_LIBRARY_FOLDERS = (
    Path(__file__).parents[1],
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")),
)


@cache
def is_users(filename: str) -> bool:
    return not filename.startswith("<frozen") and not any(Path(filename).is_relative_to(f) for f in _LIBRARY_FOLDERS)


def describe_failure(error: BaseException) -> str:
    """An exception in one line, placed at the last line of the user's code that ran."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}"
    message = " ".join(str(error).split())
    text = message if isinstance(error, InputError) else f"{type(error).__name__}: {message}"
    frames = traceback.extract_tb(error.__traceback__)
    for frame in reversed(frames):
        if is_users(frame.filename):
            return f"{frame.filename}, line {frame.lineno}, in {frame.name}: {text}" + (
                f" [{frame.line}]" if frame.line else ""
            )
    return text


def load_object(spec: str, kind: str = "class") -> Any:
    """Run the file in "file.py:name" and return what it calls `name`.

    Neither the file nor the modules beside it that it imports stay importable, so they are read afresh each time, and
    their classes travel to workers by value.
    """
    filename, _, name = spec.rpartition(":")
    path = Path(filename).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"no such file: {filename}")
    module = types.ModuleType(f"theorylab_user_{path.stem}")
    module.__file__ = str(path)
    before, source = set(sys.modules), path.read_bytes()
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))
    # Cached bytecode is judged by size and whole seconds, so it could hide a quick edit of a neighbouring module.
    no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{filename} could not be loaded: {describe_failure(error)}") from error
    finally:
        sys.dont_write_bytecode = no_bytecode
        del sys.path[-1 - sys.path[::-1].index(str(path.parent))]  # ours, and not one that was there before
        for added in sorted(set(sys.modules) - before):
            file = getattr(sys.modules[added], "__file__", None)
            if file and file.endswith(".py") and is_users(file) and Path(file).is_relative_to(path.parent):
                source += Path(file).read_bytes()
                del sys.modules[added]
    defined = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    if name not in vars(module):
        raise InputError(f"{filename} has no {kind} {name!r}; it defines: {', '.join(defined) or 'nothing'}")
    found = vars(module)[name]
    if isinstance(found, type) and is_users(getattr(sys.modules.get(found.__module__), "__file__", None) or str(path)):
        found._theorylab_origin = f"{path}:{name}", hashlib.sha256(source).hexdigest()  # type: ignore[attr-defined]
    return found


def _constructor_arguments(make: Callable[..., Any], parameters: dict[str, Any]) -> dict[str, Any]:
    """Let flat settings stand for a schedule (scale, power) and a penalty (penalty, rho)."""
    accepted, given = inspect.signature(make).parameters, dict(parameters)
    known = list(accepted)
    if "step_size" in accepted and "scale" not in accepted:
        known = [name for name in known if name != "step_size"] + ["scale", "power"]
        if given.keys() & {"scale", "power"}:
            default = accepted["step_size"].default
            default = default if isinstance(default, Schedule) else Schedule(1.0, 0.5)
            given["step_size"] = Schedule(given.pop("scale", default.scale), given.pop("power", default.power))
    if "penalty" in accepted and isinstance(accepted["penalty"].default, Penalty):
        known.append("rho")
        if isinstance(given.get("penalty", ""), str):
            given["penalty"] = Penalty(given.get("penalty", "quadratic"), given.pop("rho", Penalty.rho))
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        for name in given.keys() - accepted.keys():
            raise unknown_name("parameter", name, known or ["(it has none)"])
    return given


def as_algorithm(algorithm: Any, **parameters: Any) -> Algorithm:
    """An algorithm from an instance, a class, a built-in name or "file.py:Class". A file is run as code."""
    label = algorithm if isinstance(algorithm, str) else getattr(algorithm, "__name__", type(algorithm).__name__)
    if isinstance(algorithm, str):
        if algorithm.endswith(".py"):
            raise InputError(f"name the class too, as in {algorithm}:MyMethod")
        algorithm = load_object(algorithm) if ":" in algorithm else look_up("algorithm", algorithm, ALGORITHMS)
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        if missing := sorted(getattr(algorithm, "__abstractmethods__", ())):
            raise InputError(f"{label} must define {' and '.join(missing)}")
        try:
            algorithm = algorithm(**_constructor_arguments(algorithm, parameters))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{label} could not be created: {describe_failure(error)}") from error
    elif parameters:
        raise InputError(f"{label} is already an instance, so it takes no parameters")
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{label} is not a subclass of theorylab.Algorithm")
    requirements(algorithm)
    promises(algorithm)
    return algorithm


def name_of(algorithm: Algorithm) -> str:
    """A built-in algorithm's name where it has its default settings, else the class's name."""
    built_in = (
        name for name, make in ALGORITHMS.items() if type(made := make()) is type(algorithm) and made == algorithm
    )
    return next(built_in, type(algorithm).__name__)


def origin_of(algorithm: Algorithm) -> str | None:
    """The "file.py:Class" that it was loaded from, if it was."""
    return vars(type(algorithm)).get("_theorylab_origin", [None])[0]


def fingerprint(algorithm: Algorithm) -> str:
    """A hash of the algorithm's source and settings."""
    hasher = hashlib.sha256(type(algorithm).__qualname__.encode())
    if origin_of(algorithm):
        hasher.update(vars(type(algorithm))["_theorylab_origin"][1].encode())
    for cls in type(algorithm).__mro__:
        file = getattr(sys.modules.get(cls.__module__), "__file__", None)
        if issubclass(cls, Algorithm) and file and Path(file).is_file():
            hasher.update(Path(file).read_bytes())
        if issubclass(cls, Algorithm) and not origin_of(algorithm) and is_users(file or ""):
            # A class from a notebook, or from inside a function, is more than its file says.
            hasher.update(cloudpickle.dumps(cls))
    for name, value in sorted(vars(algorithm).items()):
        plain = isinstance(value, Schedule | Penalty | str | float | int | None)
        hasher.update(name.encode() + (repr(value).encode() if plain else cloudpickle.dumps(value)))
    return hasher.hexdigest()
