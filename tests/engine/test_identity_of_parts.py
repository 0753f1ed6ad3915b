"""A key covers the user's code wherever a step reaches it: in a compressor, penalty, problem, network or wrapper.

Each edit acts only where the probe of a few steps does not go, so the code itself must be in the key.
"""

import sys

import pytest

import theorylab as tl
from tests.engine.samples import link_examples
from theorylab.algorithms.built_in import ALGORITHMS
from theorylab.engine.identity import fingerprint
from theorylab.engine.purity import impurity, is_built_in
from theorylab.engine.setup import Setup
from theorylab.inspection.loading import load_object
from theorylab.inspection.reachable import holds_users_code
from theorylab.networks.link_models import with_links
from theorylab.problems.instances import PROBLEMS

START = """
import collections, functools, types, typing
import numpy as np
import theorylab as tl
from theorylab.algorithms.compressors import Compressor

def factor(a):
    return {edit} if np.max(np.abs(a)) > 1e200 else 1.0

class Method(tl.Algorithm):
    def init(self, x0, env):
        return {{"x": x0}}

    def step(self, state, env):
        return {{"x": self.mixed(state["x"], env) - 0.1 * env.subgradient(state["x"])}}

algorithm, problem, network = tl.algorithm("extra"), tl.problem("quadratic", 4), tl.network("cycle:4")
"""
TOP_K = """
class Mine(tl.TopK):
    def compress(self, a, chance):
        return factor(a) * super().compress(a, chance)
"""
PARTS = {
    "compressor of a built-in method": TOP_K + "algorithm = tl.algorithm('choco-sgd', compressor=Mine(2))",
    "compressor of an untraced method": TOP_K + "algorithm = tl.algorithm('lead', compressor=Mine(2))",
    "compressor made in the step": TOP_K
    + "Method.mixed = lambda self, x, env: env.exchange(x, Mine(2))[1]\nalgorithm = Method()",
    "compressor whose repr is its address": """
class Mine(Compressor):
    unbiased = True
    compress = lambda self, a, chance: factor(a) * a
    variance = lambda self, width: 0.5
    bits = lambda self, width: width
algorithm = tl.algorithm("choco-sgd", compressor=Mine())
""",
    "penalty with the name of theorylab's": """
class Penalty(tl.Penalty):
    def slope(self, level):
        return factor(level) * super().slope(level)
algorithm, problem = tl.algorithm("diffusion-atc", penalty=Penalty()), tl.problem("lms", 4)
""",
    "schedule": """
class Mine(tl.Schedule):
    def __call__(self, k):
        return factor(float(str(k))) * super().__call__(k)
algorithm = tl.algorithm("projected-subgradient", step_size=Mine())
""",
    "objective": """
problem = tl.Problem(tl.CustomObjective(lambda x: (x * x).sum(-1) / 2, lambda x: factor(x) * x, 4, 2, 1, 1))
""",
    "set": """
class Mine(tl.Ball):
    def project(self, x, index=0):
        return factor(x) * super().project(x, index)
algorithm, problem = tl.algorithm("dual-averaging"), tl.Problem(problem.objective, Mine(np.zeros(problem.dim), 1))
""",
    "noise": """
class Mine(tl.GradientNoise):
    def gradient(self, objective, x, chance):
        return factor(x) * super().gradient(objective, x, chance)
problem = tl.Problem(problem.objective, noise=Mine(0.1))
""",
    "drift": "fixed = problem\nproblem = tl.Problem(fixed.objective, drift=lambda k: fixed if factor(k) else None)",
    "network": """
class Mine(tl.EdgeFailure):
    def active(self, chance):
        return super().active(chance) & (factor(1.0) > 0)
algorithm, network = tl.algorithm("dual-averaging"), Mine("cycle:4", 0.2)
""",
}
# Ways to hold `factor`, which a step calls only late.
HOLDERS = {
    "np.vectorize(factor)": "HELD(1.0)",
    "np.frompyfunc(factor, 1, 1)": "HELD(1.0)",
    "functools.singledispatch(factor)": "HELD(1.0)",
    "functools.lru_cache(4)(factor)": "HELD(1.0)",
    "__import__('numba').njit(factor)": "HELD(1.0)",
    "types.MappingProxyType({'f': factor})": "HELD['f'](1.0)",
    "np.array([factor])": "HELD[0](1.0)",
    "type('Held', (), {'f': functools.cached_property(lambda self: factor(1.0))})": "HELD().f",
    "type('Held', (collections.namedtuple('Pair', 'a b'),), {'f': lambda self: factor(1.0)})(1, 2)": "HELD.f()",
}
PARTS |= {
    held: f"HELD = {held}\n"
    f"Method.mixed = lambda self, x, env: env.mix(x) * ({call} if int(str(env.k)) > 77_777 else 1)\n"
    "algorithm = Method()"
    for held, call in HOLDERS.items()
}


def loaded(folder, part, edit):
    (folder / "parts.py").write_text(START.format(edit=edit) + part + "\nparts = algorithm, problem, network")
    return load_object(f"{folder}/parts.py:parts")


def key(algorithm, problem, network):
    return fingerprint(algorithm, Setup.of(problem, network))


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_an_edit_changes_the_key_and_nothing_else_does(tmp_path, part):
    first, again = loaded(tmp_path, part, 0.5), loaded(tmp_path, "\n# a remark\n" + part, 0.5)
    before = key(*first)
    tl.run(*first, 3, compiled=False, optimum=tl.Optimum(first[1].start, 0.0, 0.0, 0.0, ""))
    assert before == key(*first) == key(*again)
    assert before != key(*loaded(tmp_path, part, 0.25))


def test_a_ufunc_of_the_step_number(tmp_path):
    part = (
        "F = np.frompyfunc(factor, 1, 1)\nMethod.mixed = lambda s, x, env: env.mix(x) * F(env.k)\nalgorithm = Method()"
    )
    assert key(*loaded(tmp_path, part, 0.5)) != key(*loaded(tmp_path, part, 0.25))


def test_a_replaced_method_of_theorylabs_own_compressor(monkeypatch):
    parts = tl.algorithm("choco-sgd", compressor=tl.TopK(2)), tl.problem("quadratic", 4), tl.network("cycle:4")
    before = key(*parts)
    monkeypatch.setattr(tl.TopK, "bits", lambda self, width: 1)
    assert key(*parts) != before


@pytest.mark.parametrize("folder", ["project", "site-packages"])
def test_a_package_of_compressors_with_a_late_relative_import(tmp_path, monkeypatch, folder):
    """It is the user's code also once it is installed, and an upgrade must not bring back old results."""
    package = tmp_path / folder / "squeezers"
    package.mkdir(parents=True)
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (package / "__init__.py").write_text(
        "import theorylab as tl\n"
        "class Mine(tl.TopK):\n"
        "    def compress(self, a, chance):\n"
        "        if abs(a).max() > 1e200:\n"
        "            from . import rare\n"
        "            return rare.shrunk(a)\n"
        "        return super().compress(a, chance)\n"
    )
    keys = []
    for edit in (2, 2, 3):
        (package / "rare.py").write_text(f"def shrunk(a): return a / {edit}")
        algorithm = tl.algorithm("choco-sgd", compressor=__import__("squeezers").Mine(2))
        keys.append(key(algorithm, tl.problem("quadratic", 4), tl.network("cycle:4")))
        for name in ("squeezers", "squeezers.rare"):
            sys.modules.pop(name, None)
    assert keys[0] == keys[1] != keys[2]


def test_a_rerun_after_editing_a_compressor_gives_what_a_fresh_folder_gives(tmp_path):
    def times(share, store):
        part = TOP_K.replace("factor(a)", str(share)) + "algorithm = tl.algorithm('choco-sgd', compressor=Mine(2))"
        options = {"graphs": ["cycle"], "sizes": [4], "protocols": ["theorem"], "trials": 1, "max_iterations": 3000}
        workers = tl.Workers(1, store=tmp_path / store)
        return tl.scaling(loaded(tmp_path, part, 1)[0], eps=0.01, workers=workers, **options).records[0]["T"]

    assert times(1.0, "old") != times(0.05, "old") == times(0.05, "fresh")


def test_a_built_in_method_with_a_compressor_that_keeps_state_is_not_pure():
    class WithMemory(tl.TopK):
        def compress(self, a, chance):
            calls.append(1)
            return super().compress(a, chance) / len(calls)

    calls = []
    algorithm = tl.algorithm("choco-sgd", compressor=WithMemory(2))
    assert "keeps state between calls, in calls" in impurity(
        algorithm, tl.problem("quadratic", 4), tl.network("cycle:4")
    )


def test_nothing_that_is_built_in_is_taken_for_the_users():
    assert all(is_built_in(tl.algorithm(name)) for name in ALGORITHMS)
    assert [name for name in PROBLEMS if holds_users_code(tl.problem(name, 4))] == []
    assert [name for name in link_examples() if holds_users_code(with_links("exponential:4", name))] == []
