"""Strings `init`, the steps and `estimate` together into a form."""

from fractions import Fraction

import numpy as np

from theorylab.certificates.checker.form import Form, Setting, Stage
from theorylab.certificates.reading.constants import Constants
from theorylab.certificates.reading.interpreter import Interpreter
from theorylab.certificates.reading.scalars import exact_scalars, unsettled
from theorylab.certificates.reading.values import Linear, Outside, Piece, Row, Unknown
from theorylab.tracing.calls import Tracing
from theorylab.tracing.program import Node, Program

MOST_OPENING_STEPS = 24
State = dict[str, Row]


class Unrolling:
    """Between two stages each vector of the state becomes an input of the next. Constants are carried as they are."""

    def __init__(self, tracing: Tracing, setting: Setting, dim: int, constants: Constants) -> None:
        self._tracing, self._setting, self._dim, self._constants = tracing, setting, dim, constants
        self._stages: list[Stage] = []
        self._paths: list[Program] = []
        self._last = self._run(tracing.init, {"x0": [Piece({0: Fraction(1)}, dim)]}, 1, 0)

    def _run(
        self, program: Program, state: State, inputs: int, k: int, changing: dict[Node, Unknown] | None = None
    ) -> tuple[Interpreter, State]:
        tables = [node.value[0, 0] for node in program.nodes if node.op == "table"]
        self._constants.learn([*(node.value for node in program.nodes if node.op == "number"), *tables])
        interpreter = Interpreter(inputs, self._dim, self._setting.constrained, self._constants)
        scalars = exact_scalars(program, k, self._constants) | (changing or {})
        return interpreter, interpreter.run(program, state, scalars)

    def _path(self, k: int) -> Program:
        path = next((path for path in self._paths if path.taken(np.array([k]))[0]), None)
        if path is None:
            self._paths.append(path := self._tracing.step(k))
        if {name: node.width for name, node in path.outputs.items()} != self._tracing.widths:
            raise Unknown(path.nodes[-1].place, "the step changes the state's names or widths").error()
        return path

    def _is_vector(self, piece: Piece) -> bool:
        """In a step that is repeated, a vector of zeros is a signal like any other."""
        zero = piece == (0, self._dim) and self._setting.kappa is not None
        return isinstance(piece.value, dict) or zero

    def _handed_on(self) -> tuple[Stage, State]:
        """The last stage, and the state that the next starts from. Result 0 is spare, so that there always is one."""
        (interpreter, returned), results = self._last, [{}]  # type: ignore[var-annotated]

        def numbered(piece: Piece) -> Piece:
            if not self._is_vector(piece):
                return piece
            results.append(piece.value or {})  # type: ignore[arg-type]
            return Piece({len(results) - 1: Fraction(1)}, piece.width)

        state = {name: [numbered(piece) for piece in row] for name, row in returned.items()}
        return interpreter.stage(results), state

    def _advance(self, k: int) -> None:
        stage, state = self._handed_on()
        self._stages.append(stage)
        self._last = self._run(self._path(k), state, len(stage.results), k)

    def _form(self, stages: list[Stage], state: State) -> Form:
        program = self._tracing.estimate()
        interpreter, answer = self._run(program, state, len(stages[-1].results), 0)
        if unknown := next((piece.value for piece in answer["x"] if isinstance(piece.value, Unknown)), None):
            raise unknown.error()
        value, width = answer["x"][0]
        if len(answer["x"]) > 1 or width != self._dim or not (isinstance(value, dict) or value == 0):
            raise Unknown(program.outputs["x"].place, "the answer is not one linear combination of the state").error()
        return Form((*self._stages, *stages), interpreter.stage([value or {}]).results[0])  # type: ignore[list-item]

    def horizon(self, steps: int) -> Form:
        for k in range(steps):
            self._advance(k)
        stage, state = self._handed_on()
        return self._form([stage], state)

    def _spoiled(self, before: Row, after: Row, made: Node) -> Unknown | None:
        """Why a part of the state is not, after a step, the same kind of thing as before it."""
        if unknown := next((piece.value for piece in after if isinstance(piece.value, Unknown)), None):
            return unknown
        alike = len(before) == len(after) and all(
            self._is_vector(new) if isinstance(old.value, dict) else old == new
            for old, new in zip(before, after, strict=True)
        )
        return None if alike else Unknown(made.place, "it keeps a number that changes from step to step")

    def _repeated(self, k: int) -> Form:
        """The form, if step k is what every later step does."""
        program, (opening, state) = self._path(k), self._handed_on()
        changing, branch = unsettled(program, k)
        if branch:
            raise branch.error()
        lost: State = {}
        while True:  # whatever a step spoils is unknown from the start, and may spoil more
            interpreter, after = self._run(program, state | lost, len(opening.results), k, changing)
            reasons = {name: self._spoiled(state[name], after[name], program.outputs[name]) for name in state}
            fresh = {name: reason for name, reason in reasons.items() if reason and name not in lost}
            if not fresh:
                break
            lost |= {name: [Piece(reason, self._tracing.widths[name])] for name, reason in fresh.items()}
        results: list[Linear] = [{} for _ in opening.results]
        for name in state.keys() - lost.keys():
            for old, new in zip(state[name], after[name], strict=True):
                if isinstance(old.value, dict):
                    results[next(iter(old.value))] = new.value or {}  # type: ignore[assignment]
        return self._form([opening, interpreter.stage(results)], state | lost)

    def rate(self) -> Form:
        """Steps that differ from the later ones, such as a special first step, become stages of their own."""
        for k in range(MOST_OPENING_STEPS):
            try:
                return self._repeated(k)
            except Outside:
                if k > 2 and not self._path(k).depends_on_k:
                    raise
            self._advance(k)
        return self._repeated(MOST_OPENING_STEPS)
