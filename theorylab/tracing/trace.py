"""Calls a function on stand-ins, and finds the paths that it takes as `env.k` varies."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from theorylab.arrays import Array
from theorylab.inspection.places import current_frame, described, message_of, place_of_error, scopes_of_error
from theorylab.tracing import sorting  # noqa: F401  (it and `functions` fill in the rules)
from theorylab.tracing.conversions import namespaces_of, passing_through
from theorylab.tracing.program import Node, Program, Untraceable
from theorylab.tracing.recorder import Recorder
from theorylab.tracing.standin import Standin, broadcast

Traced: TypeAlias = Callable[[dict[str, Any], Recorder], Mapping[str, Any]]
MAX_PATHS = 48
_DISTANT = np.concatenate([2 ** np.arange(11, 41), 10 ** np.arange(4, 13)])
PROBES = np.union1d(np.arange(2049), np.concatenate([_DISTANT - 1, _DISTANT, _DISTANT + 1]))


def _outputs(recorder: Recorder, returned: Mapping[str, Any]) -> dict[str, Node]:
    shapes = {name: (*recorder.leading, np.shape(value)[-1]) for name, value in returned.items()}
    return {name: broadcast(recorder, value, shapes[name], 2).node for name, value in returned.items()}


def trace(
    function: Traced,
    leading: tuple[int, int],
    widths: Mapping[str, int],
    k: int = 0,
    hidden: frozenset[str] = frozenset(),
    dim: int = 1,
) -> Program:
    """The path that `function(arguments, recorder)` takes at step k. The arguments are shaped (*leading, width).

    `hidden` and `dim` are as in `Recorder`.
    """
    namespaces: dict[int, dict[str, Any]] = {}
    stops_at_size = bool(hidden)
    while True:
        recorder, scopes = Recorder(leading, k, current_frame()), []
        recorder.hidden, recorder.dim, recorder.stops_at_size = hidden, dim, stops_at_size
        inputs = {name: Standin.rows(recorder, recorder.add("input", (), size, name)) for name, size in widths.items()}
        try:
            with passing_through(list(namespaces.values()), recorder), np.errstate(all="ignore"):
                recorder.in_traced_code = True
                returned = function(inputs, recorder)
                recorder.in_traced_code = False
                program = recorder.program(_outputs(recorder, returned))
        except Exception as error:
            scopes = scopes_of_error(error)
            reason = f"it cannot run on stand-in arrays ({type(error).__name__}: {message_of(error)})"
            own = error if isinstance(error, Untraceable) else Untraceable(described(place_of_error(error), reason))
            recorder.failure = recorder.failure or own
        if recorder.failure is None:
            return program
        # It may have failed, or read a hidden size, in a call that `conversions` can mend.
        suspects = {id(space): space for scope in scopes for space in namespaces_of(*scope)}
        if suspects.keys() - namespaces.keys():
            namespaces |= suspects
        elif stops_at_size:
            stops_at_size = False
        else:
            raise recorder.failure


def _near_constants(program: Program) -> Array:
    """A branch tends to change sides at a step that the code names."""
    named = np.array([node.value for node in program.nodes if node.op == "number" and 2048 < node.value < 2**50])
    return (named[:, None] + np.arange(-2, 3)).ravel().astype(np.int64)


def paths(at_step: Callable[[int], Program], steps: float = np.inf) -> list[Program]:
    """Every path that is taken at the first steps, at distant ones, or near a constant of the code.

    A path that cannot be traced is an error only if it is taken before `steps`. So a step may fit none of these paths.
    """
    found: list[Program] = []
    untried = PROBES
    while len(untried):
        k = int(untried[0])
        try:
            if len(found) == MAX_PATHS:
                place = found[-1].guards[-1][0].place
                raise Untraceable(described(place, f"it takes more than {MAX_PATHS} paths as env.k varies"))
            found.append(at_step(k))
        except Untraceable:
            if k < steps or not found:
                raise
            break
        if not found[-1].guards:
            break
        untried = np.union1d(untried, _near_constants(found[-1]))
        for path in found:
            untried = untried[~path.taken(untried) & (untried != path.k)]
    return found
