"""Runs a user's file, and words what goes wrong in a user's code."""

import ast
import sys
import sysconfig
import traceback
import types
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

from theorylab.errors import InputError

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


class _EarlyImports(ast.NodeTransformer):
    """Makes the imports of neighbouring files that stand inside functions when the module is run, and keeps them.

    By the time that such a function is called the files are no longer importable, and on a worker they are not there.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._depth = folder, 0
        self.early: list[str] = []

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._depth += 1
        self.generic_visit(node)
        self._depth -= 1
        return node

    def _kept(self, module: str, names: Sequence[str], level: int = 0) -> str | None:
        """The global that will hold the module, if that is a neighbour."""
        top = self._folder / module.partition(".")[0]
        if not self._depth or not (level or top.is_dir() or top.with_suffix(".py").is_file()):
            return None
        kept = f"_theorylab_import_{len(self.early)}"
        self.early.append(f"try: {kept} = __import__({module!r}, globals(), None, {names!r}, {level})")
        self.early.append("except ImportError: pass")
        return kept

    def _replaced(self, node: ast.stmt, bindings: Sequence[str]) -> ast.AST:
        if not bindings:
            return node
        replacement = ast.parse(f"try: {'; '.join(bindings)}\nexcept NameError: {ast.unparse(node)}").body[0]
        for part in ast.walk(replacement):
            ast.copy_location(part, node)
        return replacement

    def visit_Import(self, node: ast.Import) -> Any:
        statements = []
        for alias in node.names:
            kept = self._kept(alias.name, ["__name__"] if alias.asname else [])
            bindings = [f"{alias.asname or alias.name.partition('.')[0]} = {kept}"] if kept else []
            statements.append(self._replaced(ast.copy_location(ast.Import([alias]), node), bindings))
        return statements

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        kept = self._kept(node.module or "", [alias.name for alias in node.names], node.level)
        return self._replaced(node, [f"{a.asname or a.name} = {kept}.{a.name}" for a in node.names if kept])


def _compiled(path: str, folder: Path) -> types.CodeType:
    imports = _EarlyImports(folder)
    tree = imports.visit(ast.parse(Path(path).read_bytes(), path))
    tree.body += ast.parse("\n".join(imports.early)).body
    return compile(tree, path, "exec", dont_inherit=True)


class _Neighbours:
    """While a user's file runs, finds the modules beside it that nothing else provides."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        spec = None if name in sys.stdlib_module_names else PathFinder.find_spec(name, path)
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        if not (is_users(spec.loader.path) and Path(spec.loader.path).is_relative_to(self._folder)):
            return None
        # Cached bytecode is judged by size and whole seconds, so it could hide a quick edit.
        spec.loader.get_code = lambda _: _compiled(str(spec.origin), self._folder)  # type: ignore[method-assign, assignment]
        return spec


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
    before, neighbours = set(sys.modules), _Neighbours(path.parent)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))
    sys.meta_path.insert(0, neighbours)
    try:
        exec(_compiled(str(path), path.parent), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{filename} could not be loaded: {describe_failure(error)}") from error
    finally:
        sys.meta_path.remove(neighbours)
        del sys.path[-1 - sys.path[::-1].index(str(path.parent))]  # ours, and not one that was there before
        for added in sorted(set(sys.modules) - before):
            file = getattr(sys.modules[added], "__file__", None)
            if file and file.endswith(".py") and is_users(file) and Path(file).is_relative_to(path.parent):
                del sys.modules[added]
    defined = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    if name not in vars(module):
        raise InputError(f"{filename} has no {kind} {name!r}; it defines: {', '.join(defined) or 'nothing'}")
    found = vars(module)[name]
    if isinstance(found, type) and is_users(getattr(sys.modules.get(found.__module__), "__file__", None) or str(path)):
        found._theorylab_origin = f"{path}:{name}"  # type: ignore[attr-defined]
    return found
