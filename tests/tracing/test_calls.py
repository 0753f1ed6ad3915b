"""Programs in which each call of env is one node."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import theorylab as tl
from theorylab.tracing.calls import Tracing
from theorylab.tracing.program import Untraceable

FACTS = SimpleNamespace(gap=0.25, smoothness=2.0)


def tracing(step):
    class Method(tl.Algorithm):
        def init(self, x0, env):
            return {"x": x0, "count": np.zeros_like(x0[..., :1])}

        def step(self, state, env):
            return state | {"x": step(state["x"], env)}

    return Tracing(Method(), FACTS, (2, 4, 3))


def test_a_step_is_its_calls_and_its_scalars():
    traced = tracing(lambda x, env: env.mix(x) - env.gap / math.sqrt(env.k + 1) * env.subgradient(x))
    (program,) = traced.steps()
    assert traced.widths == {"x": 3, "count": 1}
    assert [node.op for node in program.rows if node.op != "input"] == ["mix", "subgradient", "multiply", "subtract"]
    assert program.scalars(np.array([0, 3, 24]))[program.slots[0]].tolist() == [0.25, 0.125, 0.05]
    assert program.outputs["x"].place[0] == __file__


def test_each_step_takes_exactly_one_path():
    paths = tracing(lambda x, env: env.mix(x) if env.k % 4 == 3 else 2 * x if env.k > 50_000 else x).steps()
    steps = np.array([0, 3, 50_000, 50_001, 50_003, 10**9])
    assert np.array([path.taken(steps) for path in paths]).astype(int).tolist() == [
        [1, 0, 1, 0, 0, 0],
        [0, 1, 0, 0, 1, 0],
        [0, 0, 0, 1, 0, 1],
    ]


def test_a_message_that_is_ignored_is_still_part_of_the_program():
    sent, silent = (tracing(step).step(0) for step in (lambda x, env: (env.mix(x), x)[1], lambda x, env: x))
    assert sent.digest() != silent.digest()


def swallowing(x, env):
    try:
        return x * float(x.max())
    except Exception:
        return x


def overwriting(x, env):
    x += 1
    return x


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (swallowing, "combines the rows"),
        (overwriting, "changes its argument"),
        (lambda x, env: x[:, :3].repeat(2, axis=1)[:, :4], "combines the rows"),
        (lambda x, env: np.roll(x, 1, axis=1), "combines the rows"),
        (lambda x, env: x + x[..., 0][..., None, :3], "combines the rows|cannot run"),
        (lambda x, env: x * np.arange(2)[:, None, None], "differs from trial to trial"),
        (lambda x, env: x * len(x[x > 0]), "cannot run"),
        (lambda x, env: x * np.sum(x[x > 0]), "indexes by the state"),
    ],
)
def test_what_a_program_cannot_hold_is_refused(step, words):
    with pytest.raises(Untraceable, match=words):
        tracing(step).steps()
