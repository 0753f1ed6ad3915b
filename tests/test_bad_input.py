"""Each bad input gets one line that names the cause."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import theorylab as tl

EYE, NAN = np.eye(2), np.array([[1.0, 0.0], [0.0, np.nan]])
BOWL = tl.Quadratic([EYE] * 2, np.zeros((2, 2)))
APART = tl.Constraints(tl.HalfSpace([[1, 0], [-1, 0]], -1), [[0], [1]])
WALLS = tl.HalfSpace(EYE, 1)


def variant(step=lambda self, state, env: state, **attributes):
    return type("Variant", (tl.Algorithm,), {"init": lambda self, x0, env: {"x": x0}, "step": step, **attributes})


def run(algorithm, problem=None, network="path:2", iterations=3, **options):
    return tl.run(algorithm, problem or tl.Problem(BOWL), network, iterations, compiled=False, **options)


BAD = [
    ("disconnected: it has 2 components", lambda: tl.network(nx.Graph([(0, 1), (2, 3)]))),
    ("disconnected", lambda: tl.network(weights=EYE)),
    ("disconnected", lambda: tl.PeriodicNetwork([EYE, EYE])),
    ("disconnected", lambda: tl.PoissonGossip(nx.empty_graph(3))),
    ("disconnected in 50 draws", lambda: tl.network("geometric:30:radius=0.01")),
    ("not strongly connected", lambda: tl.network(nx.DiGraph([(0, 1)]), "push")),
    ("undirected", lambda: tl.network(nx.cycle_graph(3, nx.DiGraph))),
    ("no nodes", lambda: tl.network(nx.Graph())),
    ("square number of agents, not 10; the nearest are 9 and 16", lambda: tl.network("grid:10")),
    ("even number of agents", lambda: tl.network("expander:9")),
    ("at least 1", lambda: tl.network("cycle:0")),
    ("k must be", lambda: tl.network("cycle:9:k=0")),
    ("family:n", lambda: tl.network("cycle")),
    ("limit", lambda: tl.network("complete:1000000")),
    ("row 1 of 2 sums to 1.1", lambda: tl.network(weights=[[0.6, 0.5], [0.4, 0.5]])),
    ("column 1 of 2 sums to", lambda: tl.network(weights=[[0.5, 0.5], [0.25, 0.75]])),
    ("negative", lambda: tl.network(weights=[[1.5, -0.5], [-0.5, 1.5]])),
    ("not neighbours", lambda: tl.network("path:3", np.full((3, 3), 1 / 3))),
    ("must be a 3 x 3", lambda: tl.network("path:3", EYE)),
    ("gap of 0", lambda: tl.network(weights=[[0, 1], [1, 0]])),
    ("gap of 0", lambda: tl.network(weights=np.roll(np.eye(3), 1, 0))),
    ("weight on itself", lambda: tl.PeriodicNetwork([[[0, 1], [1, 0]]])),
    ("one or more", lambda: tl.PeriodicNetwork([])),
    ("positive probability", lambda: tl.PoissonGossip("path:3", [[0, 1, 0], [1, 0, 0], [0, 1, 0]])),
    ("below 1", lambda: tl.EdgeFailure("path:3", 1.0)),
    ("NaN", lambda: tl.network(weights=NAN)),
    ("NaN or infinity in the features", lambda: tl.data_problem(NAN, [1, 1])),
    ("first in row 1", lambda: tl.data_problem(sp.csr_array(NAN), [1, 1])),
    ("NaN or infinity in the labels", lambda: tl.data_problem(EYE, [1, np.nan])),
    ("-1 and +1", lambda: tl.data_problem(EYE, [1, 2])),
    ("3 labels", lambda: tl.data_problem(EYE, [1, 1, 1])),
    ("agents: 1,000,000,000,000 is past the limit", lambda: tl.CustomObjective(np.sum, np.sign, 10**12, 2)),
    ("dimension: 1,000,000,000,000 is past the limit", lambda: tl.CustomObjective(np.sum, np.sign, 2, 10**12)),
    ("GiB of memory", lambda: tl.CustomObjective(np.sum, np.sign, np.int32(10**5), np.int32(10**5))),
    ("past the limit", lambda: tl.data_problem(EYE, [1, 1], 10**12)),
    ("past the limit", lambda: tl.problem("quadratic", 10**12)),
    ("past the limit", lambda: tl.Constraints(WALLS, 10**12)),
    ("radius", lambda: tl.data_problem(EYE, [1, 1], radius=0)),
    ("not convex", lambda: tl.Quadratic([-EYE], [[0, 0]])),
    ("infeasible", lambda: tl.solve(tl.Problem(BOWL, APART))),
    ("infeasible", lambda: tl.solve(tl.Problem(BOWL, tl.Ball([[0, 0], [3, 0]], 1)))),
    ("infeasible", lambda: run("random-projection", tl.Problem(BOWL, APART))),
    ("unbounded", lambda: tl.solve(tl.data_problem(EYE, [1, 1], loss="linear", radius=None))),
    ("normal of set 1 is zero", lambda: tl.HalfSpace([[1, 0], [0, 0]], 1)),
    ("zero normal", lambda: tl.AffineSet([[1, 0], [0, 0]], 0)),
    ("empty", lambda: tl.AffineSet([[1, 0], [1, 0]], [0, 1])),
    ("empty", lambda: tl.Box([1, 0], [0, 0])),
    ("radius", lambda: tl.Ball([0, 0], 0)),
    ("never be enforced", lambda: tl.Constraints(WALLS, 2, [1, 0])),
    ("sum to 1", lambda: tl.Constraints(WALLS, 2, [0.5, 0.6])),
    ("every component", lambda: tl.Constraints(WALLS, [[0], [2]])),
    ("number of agents", lambda: tl.Constraints(WALLS, 0)),
    ("dimension", lambda: tl.Problem(BOWL, tl.Simplex(3))),
    ("start", lambda: tl.Problem(BOWL, start=[1, 2, 3])),
    ("Lipschitz", lambda: tl.Problem(BOWL, lipschitz=0.0)),
    ("simplex", lambda: tl.Problem(BOWL, mirror="entropic")),
    ("l1 regularizer", lambda: tl.Problem(BOWL, WALLS, regularizer=tl.Regularizer(l1=1))),
    ("not negative", lambda: tl.GradientNoise(-1)),
    ("did you mean 'cycle'", lambda: tl.network("cylce:9")),
    ("did you mean 'metropolis'", lambda: tl.network("cycle:9", "metropolys")),
    ("did you mean 'dual-averaging'", lambda: tl.algorithm("dual-avraging")),
    ("did you mean 'hinge'", lambda: tl.data_problem(EYE, [1, 1], loss="hing")),
    ("did you mean 'shuffled'", lambda: tl.data_problem(EYE, [1, 1], split="shuffle")),
    ("did you mean 'quadratic'", lambda: tl.problem("quadratik", 2)),
    ("did you mean 'cubic'", lambda: tl.Penalty("cubik")),
    ("did you mean 'batch'", lambda: tl.algorithm("random-projection", bach=2)),
    ("did you mean 'before'", lambda: tl.algorithm("diffusion-atc", combine="befor")),
    ("did you mean 'smooth'", lambda: tl.algorithm(variant(requires={"smoth"}))),
    ("did you mean 'converges'", lambda: tl.algorithm(variant(promises={"converge"}))),
    ("set of words", lambda: tl.algorithm(variant(requires="smooth"))),
    ("needs a number", lambda: tl.algorithm(variant(promises={"rate_t=fast"}))),
    ("scale", lambda: tl.Schedule(0.0)),
    ("power", lambda: tl.Schedule(1.0, -0.1)),
    ("function of k", lambda: tl.algorithm("random-projection", step_size=0.1)),
    ("function of k", lambda: tl.algorithm("dual-averaging", step_size=0.1)),
    ("function of k", lambda: tl.algorithm("incremental-proximal", step_size=0.1)),
    ("batch size", lambda: tl.algorithm("random-projection", batch=0)),
    ("proximal_share", lambda: tl.algorithm("incremental-proximal", proximal_share=0)),
    ("proximal_share", lambda: tl.algorithm("incremental-proximal", proximal_share=1.1)),
    ("the step must", lambda: tl.algorithm("extra", alpha=0)),
    ("mu must", lambda: tl.algorithm("diffusion-atc", mu=0)),
    ("mu must", lambda: tl.algorithm("consensus-projection", mu=-1)),
    ("eta must", lambda: tl.algorithm("diffusion-atc", eta=np.nan)),
    ("must be a Penalty", lambda: tl.algorithm("diffusion-atc", penalty=3)),
    ("eps", lambda: tl.scaling(eps=0.0)),
    ("Lipschitz gradients (smooth)", lambda: run("random-projection", tl.problem("hinge", 2))),
    ("without constraints", lambda: run("extra", tl.Problem(BOWL, WALLS))),
    ("(shared_set)", lambda: run("dual-averaging", tl.problem("half-spaces", 2))),
    ("(static_network)", lambda: run("nids", network=tl.EdgeGossip("path:2"))),
    ("without a regularizer", lambda: run("extra", tl.Problem(BOWL, regularizer=tl.Regularizer(l2=1)))),
    ("doubly stochastic", lambda: run("projected-subgradient", tl.problem("hinge", 3), tl.network("path:3", "push"))),
    ("2 agents but the network has 3", lambda: run("extra", network="path:3")),
    ("iterations", lambda: run("extra", iterations=0)),
    ("trials", lambda: run("extra", trials=1.5)),
    ("seed", lambda: run("extra", seed=-1)),
    ("must be a theorylab.Problem", lambda: tl.run("extra", "quadratic", "cycle:4", 5)),
    ("must be a theorylab.Problem", lambda: tl.compare(["extra"], "quadratic", "cycle:4", 5)),
    ("must be a theorylab.Problem", lambda: tl.solve("quadratic")),
    ("must be a theorylab.Problem", lambda: tl.solve_penalized(None, 1.0, tl.Penalty("quadratic"))),
    ("must be a theorylab.Problem", lambda: tl.assumptions("quadratic", "cycle:4")),
    ("must be a theorylab.Problem", lambda: tl.outcomes(tl.algorithm("extra"), {}, "quadratic", "cycle:4")),
    ("has shape (1, 2), not", lambda: run(variant(lambda self, state, env: {"x": state["x"].mean(axis=1)}))),
    ("must return a dict", lambda: run(variant(lambda self, state, env: state["x"]))),
    ("array of floats", lambda: run(variant(lambda self, state, env: {**state, "k": 1}))),
    ("env.mix needs an array", lambda: run(variant(lambda self, state, env: {"x": env.mix(np.ones(2))}))),
    ("env has no 'gradient'", lambda: run(variant(lambda self, state, env: {"x": env.gradient(state["x"])}))),
]


@pytest.mark.parametrize(("words", "attempt"), BAD, ids=[words for words, _ in BAD])
def test_one_clear_line(words, attempt):
    with pytest.raises(tl.InputError) as caught:
        attempt()
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)


TAKE_A_SPARSE_MATRIX = {
    "graph": tl.network,
    "weights": lambda matrix: tl.network(weights=matrix),
    "links": tl.EdgeGossip,
    "calls": lambda matrix: tl.PoissonGossip("path:2", matrix),
    "period": lambda matrix: tl.PeriodicNetwork([matrix]),
    "run": lambda matrix: run("extra", network=matrix),
    "compare": lambda matrix: tl.compare(["extra"], tl.Problem(BOWL), matrix),
    "data": lambda matrix: tl.data_problem(matrix, [1, -1]),
    "svm": lambda matrix: tl.svm_problem(matrix, [1, -1]),
    "scaling": lambda matrix: tl.scaling(data=(matrix, [1, -1]), graphs=["cycle"], sizes=[4]),
    "study": lambda matrix: tl.study("methods", data=(matrix, [1, -1])),
    "test data": lambda matrix: tl.study("drsvm", data=(EYE, [1, -1]), test_data=(matrix, [1, -1])),
}


@pytest.mark.parametrize("index", [-1, 2, 10**9])
@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_matrix])
@pytest.mark.parametrize("use", TAKE_A_SPARSE_MATRIX)
def test_a_sparse_index_out_of_range(use, layout, index):
    with pytest.raises(tl.InputError, match="out of range"):
        TAKE_A_SPARSE_MATRIX[use](layout(([0.5] * 4, [0, 1, 0, index], [0, 2, 4]), shape=(2, 2)))
