"""A network's problem as plain lists, and its solution by CVXPY."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from reference.costs import Quadratic
from reference.sets import Ball, HalfSpace


def minimize(dim, objective, constraints=lambda x: []):
    """The minimizer and the least value. `objective` and `constraints` are functions of the variable."""
    x = cp.Variable(dim)
    program = cp.Problem(cp.Minimize(objective(x)), constraints(x))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        # Clarabel sometimes stalls short of the tightest tolerance, and says so.
        for tolerance in (1e-11, 1e-10, 1e-9, 1e-8):
            program.solve(solver="CLARABEL", tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance)
            if program.status == cp.OPTIMAL:
                return x.value, float(program.value)
    raise RuntimeError(f"the reference program ended {program.status}")


def within(sets):
    return lambda x: [constraint for each in sets for constraint in each.constraints(x)]


@dataclass
class Instance:
    """Minimize the mean of `costs` + l1 |x|_1 + l2 |x|^2 / 2 over all the sets. Agent i holds the list `sets[i]`."""

    dim: int
    costs: list
    sets: list
    l1: float = 0.0
    l2: float = 0.0

    @property
    def agents(self):
        return len(self.costs)

    @property
    def all_sets(self):
        return list({id(each): each for held in self.sets for each in held}.values())

    def value(self, x):
        return np.mean([cost.value(x) for cost in self.costs]) + self.l1 * np.abs(x).sum() + self.l2 * (x @ x) / 2

    def expression(self, x, shares=None):
        shares = np.ones(self.agents) if shares is None else np.asarray(shares)
        total = sum(share * cost.expression(x) for share, cost in zip(shares / shares.sum(), self.costs, strict=True))
        return total + self.l1 * cp.norm1(x) + self.l2 * cp.sum_squares(x) / 2 if self.l1 or self.l2 else total

    def optimum(self, shares=None):
        """With `shares`, that of the costs so weighted."""
        return minimize(self.dim, lambda x: self.expression(x, shares), within(self.all_sets))


def mixed(weights, rows, i):
    """What agent i makes of its neighbours' rows."""
    return sum(weights[i][j] * rows[j] for j in range(len(rows)))


def unlike_quadratics():
    """Four costs with curvatures 1/2 and 1. Agent 0 stands far from the rest, so weighting it wrongly shows."""
    axes = np.array([[3, 0, 0], [2, 2, 1], [1, -2, 2], [-2, 1, 2]]) / 3
    centers = np.array([[2.0, 1.0, 3.0], [1.0, 3.0, -1.0], [3.0, 0.0, -1.0], [1.0, 2.0, 0.0]])
    return [Quadratic((np.eye(3) + np.outer(u, u)) / 2, c) for u, c in zip(axes, centers, strict=True)]


def split_sets():
    """Two components for each of four agents. Agents 1 and 2 hold those that bind, which leave the third axis free."""
    east, north, up = np.eye(3)
    return [
        [HalfSpace(-east, 2.0), Ball(up, 4.0)],
        [HalfSpace(east, 1.0), HalfSpace(up, 3.0)],
        [HalfSpace(-north, 1.0), HalfSpace(0.5 * east + 2 * north, 1.5)],
        [HalfSpace(-up, 2.0), HalfSpace(east + north, 4.0)],
    ]
