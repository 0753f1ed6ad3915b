"""`every` chooses what is recorded, and not where a run ends."""

import numpy as np
import pytest

import theorylab as tl
from tests.studies.test_tuning import Descent, valley


@pytest.mark.parametrize("every", [1000, 50, [3]])
def test_a_run_that_overflows_between_records_ends_at_its_last_finite_step(every):
    run = tl.run(Descent(30.0), valley(), "complete:2", 1000, every=every, metrics={"first": lambda x: x[0, 0]})
    k = int(run.steps[-1])
    assert run.status == "diverged"
    assert 50 < k <= 67  # 119^k passes 1e140 at 68
    assert run.estimates[0, 0] == pytest.approx([(-29.0) ** k, (-119.0) ** k])
    assert run.error == pytest.approx(2 * 119.0 ** (2 * k))
    assert run.curves["first"] == pytest.approx((-29.0) ** run.steps)
    assert run.rounds.tolist() == run.steps.tolist()


def test_every_may_be_a_small_numpy_integer():
    assert tl.run(Descent, valley(), "complete:2", 300, every=np.uint8(200)).steps.tolist() == [0, 200, 300]
