"""Counterexamples as short Python scripts that use only the public interface."""

import inspect
import re
import textwrap
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import ALGORITHMS, name_of, origin_of
from theorylab.algorithms.compressors import Compressor
from theorylab.algorithms.schedules import Schedule
from theorylab.instances.case import Case
from theorylab.instances.costs import BentObjective
from theorylab.instances.scenarios import Instance
from theorylab.networks.base import Network
from theorylab.problems.constraints import Constraints
from theorylab.problems.noise import Noise
from theorylab.problems.objectives import Quadratic, WeightedL1
from theorylab.problems.penalties import Penalty
from theorylab.problems.polyhedra import Box, Slab
from theorylab.problems.problem import Problem
from theorylab.problems.regularizers import Regularizer
from theorylab.problems.samples import SampleLoss
from theorylab.problems.sets import Ball

_IMPORTS = {"import runpy": r"\brunpy\.", "from math import inf": r"(?<!\.)\binf\b", "import numpy as np": r"\bnp\."}


class Unwritable(Exception):
    """A value has no short form in code."""


def _call(name: str, *arguments: Any, **options: Any) -> str:
    parts = [
        *map(code_of, arguments),
        *(f"{key}={code_of(value)}" for key, value in options.items() if value is not None),
    ]
    if len(", ".join(parts)) < 80:
        return f"{name}({', '.join(parts)})"
    return f"{name}(\n" + "".join("    " + part.replace("\n", "\n    ") + ",\n" for part in parts) + ")"


def _constraints_code(held: Constraints) -> str:
    samplings = [held.sampling(agent) for agent in range(held.agents)]
    probabilities = None if held.choices.is_even else [sampling[sampling > 0].tolist() for sampling in samplings]
    return _call(
        "tl.Constraints", held.families, [np.flatnonzero(s).tolist() for s in samplings], probabilities=probabilities
    )


def code_of(value: Any) -> str:
    """An expression that rebuilds the value, where theorylab is `tl`, NumPy is `np`, and `inf` is defined."""
    match value:
        case np.ndarray():
            return f"np.array({value.tolist()})"
        case np.generic():
            return repr(value.item())
        case None | bool() | int() | float() | str():
            return repr(value)
        case list() | tuple():
            inside = ", ".join(map(code_of, value))
            return f"[{inside}]" if isinstance(value, list) else f"({inside},)"
        case Problem() if type(value.mirror).__name__ == "QuadraticMirror" and not value.drift:
            options = {name: getattr(value, name) for name in ("constraints", "regularizer", "noise", "start", "reach")}
            return _call("tl.Problem", value.objective, **options)
        case BentObjective():
            return "objective"
        case Quadratic():
            return _call("tl.Quadratic", value.hessians.tolist(), value.centers.tolist())
        case WeightedL1():
            return _call("tl.WeightedL1", value.weights.tolist(), value.centers.tolist())
        case SampleLoss() if np.allclose(value.weights * len(value.targets), value.agents, rtol=1e-12, atol=0):
            options = {"loss": value.loss.name, "split": "in-order"} | ({"ridge": value.ridge} if value.ridge else {})
            return _call("tl.data_problem", value.features, value.targets, value.agents, **options) + ".objective"
        case Constraints() if type(value) is Constraints:
            return _constraints_code(value)
        case Ball():
            return _call("tl.Ball", value.centers.tolist(), value.radii.tolist())
        case Box():
            return _call("tl.Box", value.lower.tolist(), value.upper.tolist())
        case Slab() if np.all(value.lower == -np.inf):
            return _call("tl.HalfSpace", value.normals.tolist(), value.upper.tolist())
        case Slab():
            return _call("tl.Slab", value.normals.tolist(), value.lower.tolist(), value.upper.tolist())
        case Network() if constructor := value.constructor():
            name, arguments, options = constructor
            return _call(f"tl.{name}", *arguments, **options)
        case Case() | Schedule() | Penalty() | Regularizer() | Noise() | Compressor() if is_dataclass(value):
            name = "strategies.Case" if isinstance(value, Case) else type(value).__name__
            return _call(f"tl.{name}", **{field.name: getattr(value, field.name) for field in fields(value)})
    raise Unwritable(type(value).__name__)


def class_name_of(algorithm: Algorithm) -> str | None:
    """What `tl.algorithm` takes for its class: a built-in name, or the "file.py:Class" that it was loaded from."""
    return origin_of(algorithm) or next((name for name, make in ALGORITHMS.items() if make is type(algorithm)), None)


def algorithm_code(algorithm: Algorithm) -> str:
    kind, name = type(algorithm), class_name_of(algorithm)
    if name_of(algorithm) in ALGORITHMS:
        return _call("tl.algorithm", name_of(algorithm))
    try:
        if name is None and kind.__qualname__ == kind.__name__:
            name = f"{inspect.getfile(kind)}:{kind.__name__}"
        accepted = inspect.signature(kind).parameters
        if name is not None:
            return _call(
                "tl.algorithm", name, **{key: value for key, value in vars(algorithm).items() if key in accepted}
            )
    except (OSError, TypeError, Unwritable):
        pass
    return f"...  # put your {ascii(kind.__name__)[1:-1]} here"


def _docstring(summary: str) -> str:
    """Not a comment: Python reads "coding: name" in a file's first comments as the file's encoding."""

    def escaped(line: str) -> str:
        return "".join(c if c.isprintable() and c != "\\" else ascii(c)[1:-1] for c in line).replace('"', '\\"')

    lines = [part for line in summary.splitlines() for part in textwrap.wrap(line, 110, break_on_hyphens=False)]
    return '"""' + "\n".join(map(escaped, lines)) + ('\n"""' if len(lines) > 1 else '"""')


def script(summary: str, body: str, definitions: Sequence[Any] = ()) -> str:
    """A whole script, with the source of these classes and functions before its body, and the imports that it needs."""
    sources = [re.sub(r": Any\b| -> Any\b", "", inspect.getsource(each)).rstrip() for each in definitions]
    text = "\n\n\n".join([*sources, body])
    bases = {base for each in definitions if isinstance(each, type) for base in each.__bases__} - {object, *definitions}
    imports = [line for line, use in _IMPORTS.items() if re.search(use, text)] + ["import theorylab as tl"]
    imports += sorted(f"from theorylab import {base.__name__}" for base in bases)
    return f"{_docstring(summary)}\n" + "\n".join(imports) + ("\n\n\n" if sources else "\n\n") + text


def _objective_code(value: Any) -> tuple[str, Sequence[type]]:
    """The lines and classes that define `objective`, for a problem, case or tuple whose costs have no public name."""
    if isinstance(value, list | tuple):
        return next((found for found in map(_objective_code, value) if found[0]), ("", ()))
    objective = getattr(getattr(value, "problem", value), "objective", value)
    if not isinstance(objective, BentObjective):
        return "", ()
    costs = objective.costs
    parts = {name: part.tolist() for name, part in costs.parts.items()}
    sizes = f"{len(costs.pull)}, {len(costs.center)}, costs.smoothness, costs.convexity"
    lines = (
        f"costs = {_call(type(costs).__name__, **parts)}\n"
        f"objective = tl.CustomObjective(costs.value, costs.gradient, {sizes})\n"
        "objective.prox, objective.lipschitz = costs.prox, costs.lipschitz\n"
    )
    return lines, type(costs).__mro__[-2::-1]


def check_script(
    algorithm: Algorithm, instance: Instance, check: str, summary: str, seed: int, thorough: bool = False
) -> str | None:
    try:
        setting, classes = _objective_code(instance.problem)
        setting += f"algorithm = {algorithm_code(algorithm)}\n"
        setting += f"problem = {code_of(instance.problem)}\nnetwork = {code_of(instance.network)}\n"
    except Unwritable:
        return None
    parts = "problem, network" if instance.planted is None else "problem, network, minimizer"
    setting += "" if instance.planted is None else f"minimizer = {instance.planted.tolist()}\n"
    flags = (", thorough=True" if thorough else "") + (", strict=True" if check == "search" else "")
    call = f"tl.check_algorithm(algorithm, only={check!r}, instance=({parts}), seed={seed}{flags})"
    return script(
        summary, f"{setting}\nreport = {call}\nprint(report)\nraise SystemExit(0 if report else 1)\n", classes
    )


def claim_script(file: str | None, name: str, case: Any, summary: str) -> str | None:
    """For the claim called `name` in a user's file. Without a file, the reader is asked to put the claim in."""
    claim = f"runpy.run_path({file!r})[{name!r}]" if file else f"...  # put your claim {name!a} here"
    try:
        setting, classes = _objective_code(case)
        setting += f"claim = {claim}\ncase = {code_of(case)}\n"
    except Unwritable:
        return None
    ending = 'print("lhs, rhs =", sides.worst)\nraise SystemExit(0 if sides.hold else 1)\n'
    return script(summary, f"{setting}\nsides = claim.sides(claim.subject, case)\n{ending}", classes)


def described(case: Any) -> str:
    """A case as code where it has such a form."""
    try:
        if is_dataclass(case) and not isinstance(case, Case):
            return _call(type(case).__name__, **{field.name: getattr(case, field.name) for field in fields(case)})
        return code_of(case)
    except Unwritable:
        return repr(case)
