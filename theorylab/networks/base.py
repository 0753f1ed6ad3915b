"""Networks: what says, at each step, who mixes with whom. This file has those that involve no chance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import matmul
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from theorylab.arrays import Array, Matrix, digest, finite_matrix
from theorylab.chance import Chance
from theorylab.errors import InputError
from theorylab.networks.links import LinkCompiler, Links, along_agents
from theorylab.networks.rounding import mend_rounding
from theorylab.networks.spectrum import chain_gap, least_eigenvalue, period_gap, spectral_gap
from theorylab.networks.weights import (
    check_weights,
    is_doubly_stochastic,
    is_symmetric,
    pull,
    push,
    sums_to_one,
    support,
)


def _to_mean(a: Array) -> Array:
    return np.repeat(a.mean(axis=-2, keepdims=True), a.shape[-2], axis=-2)


def check_connected(adjacency: Matrix) -> None:
    count, labels = connected_components(adjacency, connection="strong")
    if count > 1:
        sizes = sorted(np.bincount(labels).tolist(), reverse=True)
        listed = ", ".join(map(str, sizes[:5])) + (", ..." if count > 5 else "")
        state = "disconnected" if is_symmetric(adjacency) else "not strongly connected"
        raise InputError(f"the graph is {state}: it has {count} components, of sizes {listed}")


class Network(ABC):
    """A graph, and the weights used on it at each step.

    Attributes:
        adjacency: entry (i, j) is 1 where agent i can receive from agent j.
        window: for weights with a `period`, the least Q such that any Q consecutive steps connect the agents.
        gap_note: what a user should know of `gap`, where it is not an exact rate of contraction.
        example: for a link model that takes a number after its name, as in edge-failure:0.3, a value of that type.
        keeps_weights: whether a link model uses the fixed weights that it is given, and not only their graph.
    """

    window = 1
    gap_note: str | None = None
    example: ClassVar[float | None] = None
    keeps_weights: ClassVar[bool] = False

    def __init__(self, adjacency: Matrix) -> None:
        self.adjacency = adjacency
        self.agents: int = adjacency.shape[0]

    @property
    def edges(self) -> int:
        """Pairs of neighbours, or one-way links in a directed graph."""
        return int(self.adjacency.nnz // 2 if is_symmetric(self.adjacency) else self.adjacency.nnz)

    @property
    def traits(self) -> frozenset[str]:
        """The assumptions that this network meets."""
        return frozenset({"doubly_stochastic", "symmetric_weights"})

    @property
    def promises_needed(self) -> frozenset[str]:
        """The promises with which a method claims to cope with this network."""
        return frozenset() if "doubly_stochastic" in self.traits else frozenset({"directed"})

    def memory(self, width: int) -> int:
        """How many numbers an agent keeps from step to step, for a round whose messages have this width."""
        return 0

    @property
    def wake_rates(self) -> Array:
        """Each agent's probability of being awake in a step."""
        return np.ones(self.agents)

    @property
    def period(self) -> Sequence["StaticNetwork"]:
        """The weights that are used in turn: one matrix if they are fixed, and none if they are drawn."""
        return ()

    @property
    def fixed(self) -> "StaticNetwork | None":
        """The network itself, if it uses the same weights at every step."""
        return None

    @cached_property
    def margin(self) -> float:
        """How far the weights are from making a constant step oscillate, from 0 to 1. By default it is the gap."""
        return min(1.0, self.gap)

    def constructor(self) -> tuple[str, tuple[Any, ...], dict[str, Any]] | None:
        """The public name, arguments and keywords of a call that rebuilds this network, for a script."""
        return None

    @property
    @abstractmethod
    def gap(self) -> float:
        """1 - sigma_2(W) for fixed weights; 1 - lambda_2(E[W^T W]) for random ones."""

    @abstractmethod
    def links(self, k: int, chance: Chance) -> Links:
        """The communication of step k."""

    def compiled_links(self, compiler: LinkCompiler) -> Links | None:
        """`links` for a compiled loop. It is not inherited, as a subclass may have changed what it stands for."""
        return None

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever the network's behaviour does."""


class StaticNetwork(Network):
    """The same weights at every step. They are taken unchecked: `theorylab.network` does the checking."""

    def __init__(self, weights: Matrix, adjacency: Matrix | None = None, gap: float | None = None) -> None:
        self.weights = sp.csr_array(weights)
        super().__init__(support(self.weights) if adjacency is None else adjacency)
        self._gap = gap

    @cached_property
    def traits(self) -> frozenset[str]:
        met = {
            "static_network": True,
            "doubly_stochastic": is_doubly_stochastic(self.weights),
            "symmetric_weights": is_symmetric(self.weights),
        }
        return frozenset(name for name, holds in met.items() if holds)

    @property
    def gap(self) -> float:
        """1 - sigma_2(W). Where only W's columns sum to 1, the lesser `chain_gap` of W^T and of `pull_weights`."""
        if self._gap is None:
            if "doubly_stochastic" in self.traits:
                self._gap = spectral_gap(self.weights)
            elif sums_to_one(self.weights, 0):
                self._gap = min(chain_gap(sp.csr_array(self.weights.T)), chain_gap(self.pull_weights))
            else:
                raise InputError("the spectral gap is defined only for weights whose columns sum to 1")
        return self._gap

    @cached_property
    def pull_weights(self) -> Matrix:
        """Weights on the same links whose rows sum to 1: W itself if its rows do, and otherwise equal shares."""
        return self.weights if sums_to_one(self.weights, 1) else pull(support(self.weights))

    @cached_property
    def is_average(self) -> bool:
        """Whether one mix gives every agent the exact mean."""
        n = self.agents
        return self.weights.nnz == n * n and bool(np.abs(self.weights.data * n - 1).max() <= 1e-11)

    @cached_property
    def messages(self) -> int:
        return int(self.weights.count_nonzero() - np.count_nonzero(self.weights.diagonal()))

    @cached_property
    def audience(self) -> Array:
        """How many others receive from each agent, shaped (agents, 1)."""
        return np.bincount(support(self.weights).indices, minlength=self.agents)[:, None].astype(float)

    @cached_property
    def _links(self) -> Links:
        mix = _to_mean if self.is_average and self.agents > 16 else along_agents(self.weights)
        return Links(mix, self.messages, audience=partial(getattr, self, "audience"), pull=self._pull)

    @cached_property
    def _pulling(self) -> Callable[[Array], Array]:
        return self._links.mix if self.pull_weights is self.weights else along_agents(self.pull_weights)

    def _pull(self, a: Array) -> Array:
        return self._pulling(a)

    @property
    def period(self) -> Sequence["StaticNetwork"]:
        return (self,)

    @property
    def fixed(self) -> "StaticNetwork":
        return self

    @cached_property
    def margin(self) -> float:
        return min(1.0, 1 + least_eigenvalue(self.weights) if "symmetric_weights" in self.traits else self.gap)

    def constructor(self) -> tuple[str, tuple[Any, ...], dict[str, Any]]:
        if "doubly_stochastic" in self.traits:
            return "network", (), {"weights": self.weights.toarray().tolist()}
        if (self.weights != push(self.adjacency)).nnz:
            return "network", (), {"weights": self.weights.toarray().tolist(), "directed": True}
        return "network", (self.adjacency.toarray().tolist(), "push"), {}

    def links(self, k: int, chance: Chance) -> Links:
        return self._links

    def compiled_links(self, compiler: LinkCompiler) -> Links:
        def pull(a: Array) -> Array:
            return (mix if self.pull_weights is self.weights else compiler.product(self.pull_weights))(a)

        mix = compiler.averaging() if self.is_average else compiler.product(self.weights)
        return Links(mix, self.messages, audience=lambda: self.audience, pull=pull)

    def fingerprint(self) -> str:
        return digest(self.weights)


class PeriodicNetwork(Network):
    """Weights that are used in turn, and then again from the first. Their columns sum to 1; their rows need not.

    Attributes:
        window: the least Q such that the links of any Q consecutive steps make a strongly connected graph.
    """

    def __init__(self, weights: Sequence[Any]) -> None:
        given = [getattr(each, "weights", each) for each in weights]  # a file's, or a static network's
        if any(matrix is None for matrix in given):
            raise InputError("a periodic network needs weights, and this file holds only a graph")
        matrices = [mend_rounding(finite_matrix("the weights", matrix))[0] for matrix in given]
        if len({matrix.shape for matrix in matrices}) != 1:
            raise InputError("a periodic network needs one or more weight matrices, all of one size")
        for matrix in matrices:
            check_weights(matrix, directed=True)
            if matrix.diagonal().min() <= 0:
                raise InputError("in a periodic network every agent must keep a positive weight on itself at each step")
        self.steps = [StaticNetwork(matrix) for matrix in matrices]
        super().__init__(support(sum(matrices)))
        check_connected(self.adjacency)
        self.window = max(self._steps_to_connect(first) for first in range(len(matrices)))

    def _steps_to_connect(self, first: int) -> int:
        union, count = self.steps[first].adjacency, 1
        while connected_components(union, connection="strong", return_labels=False) > 1:
            union = union + self.steps[(first + count) % len(self.steps)].adjacency
            count += 1
        return count

    @cached_property
    def traits(self) -> frozenset[str]:
        return frozenset.intersection(*(step.traits for step in self.steps)) - {"static_network"}

    @cached_property
    def gap(self) -> float:
        """The contraction of a whole period, spread evenly over its steps."""
        if "doubly_stochastic" in self.traits:
            return period_gap([step.weights for step in self.steps])
        pushing = reduce(matmul, [step.weights.T for step in self.steps])
        pulling = reduce(matmul, [step.pull_weights for step in reversed(self.steps)])
        gap = min(chain_gap(sp.csr_array(product)) for product in (pushing, pulling))
        return float(1 - (1 - gap) ** (1 / len(self.steps)))

    @property
    def period(self) -> Sequence[StaticNetwork]:
        return self.steps

    @cached_property
    def margin(self) -> float:
        # One exact average makes a period's gap 1, however long and wild the steps before it.
        if "doubly_stochastic" not in self.traits:
            return min(self.gap, 2 / len(self.steps))
        least = min(least_eigenvalue((step.weights + step.weights.T) / 2) for step in self.steps)
        spread_out = min(1.0, 1 + least) * min(1.0, 2 / len(self.steps))
        return spread_out if "symmetric_weights" in self.traits else min(spread_out, self.gap)

    def constructor(self) -> tuple[str, tuple[Any, ...], dict[str, Any]]:
        return "PeriodicNetwork", ([step.weights.toarray().tolist() for step in self.steps],), {}

    def links(self, k: int, chance: Chance) -> Links:
        return self.steps[k % len(self.steps)].links(k, chance)

    def compiled_links(self, compiler: LinkCompiler) -> Links:
        links = compiler.in_turn([step.weights for step in self.steps])
        if "doubly_stochastic" in self.traits:
            return links
        return replace(links, pull=lambda a: compiler.in_turn([step.pull_weights for step in self.steps]).mix(a))

    def fingerprint(self) -> str:
        return "periodic " + digest(*(step.weights for step in self.steps))
