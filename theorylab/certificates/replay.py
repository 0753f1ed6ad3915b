"""An instance as a script that replays it through public names."""

from typing import Any

from theorylab.certificates.instances import Method, Witness
from theorylab.certificates.moments import in_one_coordinate, state_keys
from theorylab.certificates.replay_code import (
    OnOneCoordinate,
    WithConstants,
    fitted_rate,
    mean_square_rate,
)
from theorylab.certificates.statement import sentence
from theorylab.scripts import Unwritable, algorithm_code, class_name_of, code_of, script

_ANSWERS = """\
optimum = tl.Optimum(minimizer, float(problem.value(minimizer)), 0.0, 0.0, "by construction")


def answers(steps):
    return tl.run(algorithm, problem, network, steps, optimum=optimum, compiled=False).estimates[0]

"""
_DISTANCE = """
def distance(steps):
    return np.linalg.norm(answers(steps) - minimizer) / np.sqrt(problem.agents)

"""
_RATES = {
    "distances": _ANSWERS
    + _DISTANCE
    + "\nrate = (distance({steps}) / distance({since})) ** (1 / ({steps} - {since}))\n",
    "recurrence": _ANSWERS
    + """
errors = np.array([answers(steps) - minimizer for steps in range({since}, {steps}, {stride})])
rate = fitted_rate(errors) ** (1 / {stride})
""",
    "mean square": """\
starts = np.eye(problem.agents)[:, :, None] * np.eye(problem.dim)[0]
rate = mean_square_rate(algorithm, [tl.strategies.Case(problem, network, x, {steps}) for x in starts], {keys})
""",
}
_LEFT = """
left = distance({steps})
print(f"distance {{left:.7g}}")
raise SystemExit(1 if left > {value:.3g} / 2 else 0)
"""
_ENDINGS = {
    "rate": 'print(f"rate {{rate:.7f}}")\n',
    "diverges": 'print(f"rate {{rate:.7f}}")\nraise SystemExit(1 if rate > 1 else 0)\n',
    "biased": _ANSWERS + _DISTANCE + _LEFT,
    "oscillates": _ANSWERS + _DISTANCE + _LEFT,
    "horizon": _ANSWERS
    + """
error = problem.value(answers({steps}).mean(axis=0)) - optimum.value
print(f"error {{error:.7f}}")
""",
    "floor": """\
optimum = tl.Optimum(minimizer, float(problem.value(minimizer)), 0.0, 0.0, "by construction")
answers = tl.run(algorithm, problem, network, {steps}, trials=400, optimum=optimum).estimates
squares = ((answers - minimizer) ** 2).sum(axis=-1).mean(axis=-1)
print(f"standard error {{squares.std() / np.sqrt(len(squares)):.2g}}, mean squared distance {{squares.mean():.5g}}")
""",
}
_MEASURES = {"recurrence": fitted_rate, "mean square": mean_square_rate}
_LONGEST_LISTING = 6  # a larger dimension is padding, which is written as such


def _subject_code(method: Method, parameters: dict[str, Any]) -> str:
    """From the parameters as given, where that can be done: an instance may keep them under other names."""
    name = class_name_of(method.algorithm)
    try:
        if name and parameters:
            return f"tl.algorithm({name!r}, {', '.join(f'{key}={code_of(v)}' for key, v in parameters.items())})"
    except Unwritable:
        pass
    return algorithm_code(method.algorithm)


def _problem_code(witness: Witness) -> tuple[list[str], list[Any]]:
    problem = witness.problem
    costs: Any = problem.objective
    lines, classes, start = [], [], code_of(problem.start) if problem.start.any() else "None"
    if "costs" in witness.code:
        lines.append(f"costs = {witness.code['costs']}")
    elif hasattr(costs, "parts"):
        classes.append(type(costs))
        lines += [f"{name} = {code_of(part)}" for name, part in costs.parts.items()]
        lines.append(f"costs = {type(costs).__name__}({', '.join(costs.parts)})")
    elif witness.measure == "mean square" and problem.dim > _LONGEST_LISTING:
        diagonals = f"np.repeat({costs.hessians[:, [0, 1], [0, 1]].tolist()}, [1, {problem.dim - 1}], axis=1)"
        centers = f"np.outer({costs.centers[:, 0].tolist()}, np.eye({problem.dim})[0])"
        lines.append(f"costs = tl.Quadratic([np.diag(row) for row in {diagonals}], {centers})")
    else:
        lines.append(f"costs = {code_of(costs)}")
    noise = f", noise={code_of(problem.noise)}" if problem.noise else ""
    minimizer = code_of(witness.optimum) if witness.optimum.any() else f"np.zeros({problem.dim})"
    lines += [
        f"sets = {code_of(problem.constraints and problem.constraints.families[0])}",
        f"start = {start}",
        f"problem = tl.Problem(costs, sets, start=start, reach={problem.reach!r}, lipschitz=1.0{noise})",
        f"network = {witness.code.get('network') or code_of(witness.network)}",
        f"minimizer = {minimizer}",
    ]
    return lines, classes


def script_of(method: Method, witness: Witness, parameters: dict[str, Any]) -> str:
    lines, definitions = _problem_code(witness)
    subject, wrappers = method.on(witness.problem, witness.network), []
    if isinstance(subject, WithConstants):
        definitions.append(WithConstants)
        wrappers.append(
            f"algorithm = WithConstants(algorithm{''.join(f', {k}={v!r}' for k, v in subject.facts.items())})"
        )
    if (
        witness.measure == "mean square"
        and type(in_one_coordinate(method, witness.problem, witness.network)) is OnOneCoordinate
    ):
        definitions += [WithConstants, OnOneCoordinate]
        wrappers.append("algorithm = OnOneCoordinate(algorithm)")
    definitions += [_MEASURES[witness.measure]] if witness.measure in _MEASURES else []
    ending = (_RATES[witness.measure] if witness.kind in ("rate", "diverges") else "") + _ENDINGS[witness.kind]
    lines = [f"algorithm = {_subject_code(method, parameters)}", *wrappers, *lines]
    body = "\n".join([*lines, ending.format(**vars(witness), keys=state_keys(method))])
    return script(sentence(witness.words), body, list(dict.fromkeys(definitions)))
