"""A problem that is sent to a worker, or copied, meets the same assumptions."""

import copy
import pickle

import pytest

import theorylab as tl


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
@pytest.mark.parametrize(("name", "is_quadratic"), [("quadratic", True), ("simplex", False)])
def test_a_copy_keeps_its_mirror_map(copied, name, is_quadratic):
    traits = copied(tl.problem(name, 4)).traits
    assert ("quadratic_mirror" in traits) == is_quadratic
    assert traits == tl.problem(name, 4).traits
