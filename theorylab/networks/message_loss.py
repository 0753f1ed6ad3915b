"""Links that lose messages, one direction at a time."""

from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array
from theorylab.chance import Chance
from theorylab.errors import InputError
from theorylab.networks.links import GatedMatrix, LinkCompiler, Links
from theorylab.networks.spectrum import gap_from_squared, second_eigenpair
from theorylab.networks.unreliable import UnreliableLinks, on_links
from theorylab.networks.weights import identity, laplacian


class MessageLoss(UnreliableLinks):
    """Each direction of each link fails on its own, and the receiver puts that weight on its own value.

    The sender is not told, so a mix no longer keeps the agents' sum. A lost message still counts as sent.

    Args:
        graph: as for `theorylab.network`, or a network with fixed weights, which are then used.
        p: the probability that a direction fails in a step.
    """

    example = 0.1
    promise = "message_loss"
    fault = "the lost messages"

    def __init__(self, graph: Any, p: float) -> None:
        if isinstance(p, bool) or not isinstance(p, Real) or not 0 <= p < 1:
            raise InputError(f"the probability of losing a message must be at least 0 and below 1, not {p!r}")
        super().__init__(graph, float(p))
        matrices = self.reliable.weights, self.reliable.pull_weights
        self._row_sums: list[Array] = [weights.sum(axis=1)[:, None] for weights in matrices]
        self._arriving: list[GatedMatrix] = [
            GatedMatrix(each, np.arange(each.nnz), self.severity, 1.0) for each in map(on_links, matrices)
        ]
        if "doubly_stochastic" not in self.reliable.traits:
            self.gap_note = "the gap is that of the weights, times the share of messages that arrive"

    @property
    def traits(self) -> frozenset[str]:
        return frozenset() if self.severity else self.reliable.traits

    @cached_property
    def gap(self) -> float:
        """The least share by which a step shrinks the root mean square of the disagreement."""
        p, n, weights = self.severity, self.agents, self.reliable.weights
        if not p or n == 1 or "doubly_stochastic" not in self.reliable.traits:
            return (1 - p if n > 1 else 1) * self.reliable.gap
        # Link (i, j) adds a variance of p (1 - p) w_ij^2 (x_j - x_i)^2 to agent i, of which 1 / n only moves the mean.
        mean, squares = p * identity(n) + (1 - p) * weights, on_links(weights).power(2)
        second_moment = mean.T @ mean + (1 - 1 / n) * p * (1 - p) * laplacian(squares + squares.T)
        return gap_from_squared(second_eigenpair(sp.csr_array(second_moment))[0])

    def links(self, k: int, chance: Chance) -> Links:
        products, ones = chance.gates(self._arriving), np.ones((self.agents, 1))

        def mix(which: int, a: Array) -> Array:
            arrived = products[which]
            return (self._row_sums[which] - arrived(ones)) * a + arrived(a)

        reliable = self.reliable
        return Links(partial(mix, 0), reliable.messages, audience=lambda: reliable.audience, pull=partial(mix, 1))

    def compiled_links(self, compiler: LinkCompiler) -> Links:
        return self.links(compiler.k, compiler.chance)
