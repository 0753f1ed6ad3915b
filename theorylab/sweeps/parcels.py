"""Calls and their outcomes as bytes, for a process that has theorylab but none of the user's files."""

import functools
import io
import marshal
import pickle
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from theorylab.errors import InputError


@dataclass(frozen=True)
class Outcome:
    """What a call returned, or else what it raised."""

    value: Any = None
    error: BaseException | None = None


def attempt(call: Callable[[], Any]) -> Outcome:
    try:
        return Outcome(call())
    except (Exception, SystemExit) as error:  # sys.exit() in a variant is its failure, not a request to stop
        return Outcome(error=error)


def pack(call: Callable[[], Any]) -> bytes:
    """Pickle a call together with the code that it needs from the user's own files."""
    buffer = io.BytesIO()
    pickler = _UserCodePickler(buffer)
    try:
        pickler.dump(call)
        return buffer.getvalue()
    except Exception:
        pass  # a module may hold something like a lock; by name it still serves workers that can import it
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return _dumps(call)
    except Exception as error:
        raise InputError(f"the work cannot be sent to another process ({error}); run it with --jobs 1") from error


def execute(parcel: bytes) -> bytes:
    """Make a packed call, in a worker, and pack its outcome."""
    outcome = attempt(lambda: _dumps(Outcome(pickle.loads(parcel)())))
    if outcome.error is None:
        return outcome.value
    error = outcome.error
    if attempt(lambda: pickle.loads(_dumps(error))).error:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    # Pickling drops the traceback.
    error.add_note("In the worker:\n" + "".join(traceback.format_tb(outcome.error.__traceback__)))
    return _dumps(Outcome(error=error))


def unpack(reply: bytes) -> Outcome:
    loaded = attempt(lambda: pickle.loads(reply))
    return loaded if loaded.error else loaded.value


def _dumps(value: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """cloudpickle blanks the file name in the code that it sends; a failure must name the user's file."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


class _UserCodePickler(_Pickler):
    """cloudpickle sends only the name of whatever this process has imported; a worker may not have that file."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[ModuleType] = []

    def reducer_override(self, obj: Any) -> Any:
        module = sys.modules.get(obj.__module__) if isinstance(obj, type | FunctionType) else obj
        if (
            isinstance(module, ModuleType)
            and sys.modules.get(module.__name__) is module
            and _is_user_file(getattr(module, "__file__", None))
            and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)
        return super().reducer_override(obj)


@functools.cache
def _is_user_file(file: str | None) -> bool:
    if not file or not file.endswith(".py"):
        return False
    path = Path(file).resolve()
    installed = [str(Path(__file__).parents[1]), sysconfig.get_path("stdlib"), *site.getsitepackages()]
    return "site-packages" not in path.parts and not any(path.is_relative_to(Path(p).resolve()) for p in installed)
