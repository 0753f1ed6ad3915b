"""Which agent holds which sets, and how it samples them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from theorylab.arrays import Array, finite_array, squared
from theorylab.chance import Chance, Choices, Stream
from theorylab.errors import InputError
from theorylab.limits import MAX_AGENTS, require_size
from theorylab.problems.polyhedra import Box
from theorylab.problems.sets import Rows, Sets

EMPTY = "the problem is infeasible: the intersection of its sets is empty"


def _checked_probabilities(probabilities: Any, held: int) -> Array:
    checked = finite_array("the sampling probabilities", probabilities, 1)
    if len(checked) != held or abs(checked.sum() - 1) > 1e-9:
        raise InputError(f"an agent that holds {held} components needs {held} sampling probabilities that sum to 1")
    if checked.min() <= 0:
        raise InputError(f"a sampling probability is {checked.min():g}: that component would never be enforced")
    return checked / checked.sum()


class Constraints:
    """Agent i's set X_i is the intersection of the components that it holds. The network's set X is that of all.

    Args:
        sets: one family of sets or several. Their components are numbered from 0, in order.
        holdings: each agent's component numbers; or the number of agents, where each holds them all.
        probabilities: how each agent samples its components (one list, where all hold them all); by default evenly.
    """

    def __init__(
        self,
        sets: Sets | Sequence[Sets],
        holdings: int | Array | Sequence[Sequence[int] | Array],
        probabilities: Any = None,
    ) -> None:
        self.families = [sets] if isinstance(sets, Sets) else list(sets)
        if not all(isinstance(family, Sets) for family in self.families) or len({s.dim for s in self.families}) != 1:
            raise InputError("constraints need one or more sets, such as Ball or HalfSpace, all of one dimension")
        self.dim = self.families[0].dim
        total = sum(family.count for family in self.families)
        if isinstance(holdings, np.generic | np.ndarray) and holdings.ndim == 0:
            holdings = holdings.item()
        if isinstance(holdings, int | float):
            require_size("the number of agents", holdings, MAX_AGENTS)
            lists, self._list_of = [np.arange(total)], np.zeros(holdings, dtype=int)
            probabilities = None if probabilities is None else [probabilities]
        else:
            lists, self._list_of = [np.asarray(held, dtype=int) for held in holdings], np.arange(len(holdings))
            if not lists or not np.array_equal(np.unique(np.concatenate(lists)), np.arange(total)):
                raise InputError(f"the holdings must name every component from 0 to {total - 1}, and no other")
        if probabilities is not None:
            if len(probabilities) != len(lists):
                raise InputError(f"{len(lists)} agents need {len(lists)} lists of sampling probabilities")
            pairs = zip(probabilities, lists, strict=True)
            probabilities = np.concatenate(
                [_checked_probabilities(p, len(held)) if len(held) else [1] for p, held in pairs]
            )
        self.is_shared = all(len(np.unique(held)) == total for held in lists)
        if any(len(held) == 0 for held in lists):
            self.families.append(Box(np.full(self.dim, -np.inf), np.inf))
            lists = [held if len(held) else np.array([total]) for held in lists]
        self.agents = len(self._list_of)
        self.members = np.concatenate(lists)
        self._offsets = np.cumsum([0, *map(len, lists)])
        self.choices = Choices(self._offsets, probabilities, self._list_of)
        self._first_component = np.cumsum([0, *(family.count for family in self.families)])
        self.count = int(self._first_component[-1])
        self.one_each = bool(self.choices.sizes.max() == 1)

    @property
    def only_set(self) -> Sets | None:
        """The set, where there is just one."""
        return self.families[0] if self.count == 1 else None

    @property
    def reach(self) -> float:
        return min(family.reach for family in self.families)

    def sampling(self, agent: int) -> Array:
        """The probability that the agent draws each component."""
        span = slice(self.choices.starts[agent], self.choices.starts[agent] + self.choices.sizes[agent])
        return np.bincount(self.members[span], self.choices.probabilities[span], self.count)

    def project_component(self, x: Array, components: Array) -> Array:
        """The nearest point to each x, shaped (..., dim), of the component with the matching number."""
        if len(self.families) == 1:
            return self.families[0].project(x, components if self.count > 1 else 0)
        components = np.broadcast_to(components, x.shape[:-1])
        projected = np.empty(x.shape)
        for family, first in zip(self.families, self._first_component, strict=False):
            chosen = (components >= first) & (components < first + family.count)
            if chosen.any():
                projected[chosen] = family.project(x[chosen], components[chosen] - first)
        return projected

    def project_random(self, x: Array, chance: Chance) -> Array:
        if self.one_each:
            return self.project_component(x, self.members[self.choices.starts])
        return self.project_component(x, self.members[chance.choose(Stream.COMPONENTS, self.choices)])

    def squared_distances(self, x: Array) -> Array:
        """To every component: (..., dim) to (..., count)."""
        copies = np.broadcast_to(x[..., None, :], (*x.shape[:-1], self.count, self.dim))
        return squared(copies - self.project_component(copies, np.arange(self.count)))

    @cached_property
    def rows(self) -> Rows:
        """The rows of all the families, in order."""
        joined = {f.name: np.concatenate([getattr(s.rows, f.name) for s in self.families]) for f in fields(Rows)}
        joined["component"] = joined["component"] + np.repeat(self._first_component[:-1], np.diff(self._first_row))
        return Rows(**joined)

    @cached_property
    def _first_row(self) -> Array:
        return np.cumsum([0, *(len(family.rows.component) for family in self.families)])

    def by_family(self, rows: Array) -> Iterator[tuple[Sets, Array, Array]]:
        """Each family that has some of the listed rows, their places in the list, and their numbers in the family."""
        for family, first, stop in zip(self.families, self._first_row, self._first_row[1:], strict=False):
            places = np.flatnonzero((rows >= first) & (rows < stop))
            if len(places):
                yield family, places, rows[places] - first

    @cached_property
    def held_rows(self) -> sp.csr_array:
        """Row i marks the rows of agent i's components."""
        holds = sp.csr_array(
            (np.ones(len(self.members)), self.members, self._offsets), (len(self._offsets) - 1, self.count)
        )
        made_of = sp.eye_array(self.count, format="csr")[self.rows.component].T
        held = sp.csr_array(holds @ made_of)[self._list_of]
        held.sort_indices()
        return held

    def levels(self, x: Array) -> Array:
        return np.concatenate([family.levels(x) for family in self.families], axis=-1)

    def excess(self, levels: Array, rows: Array | slice = slice(None)) -> Array:
        """By how much levels break their rows, roughly as a distance; not positive where they hold."""
        return np.where(self.rows.equality[rows], np.abs(levels), levels) / self.rows.scale[rows]

    def violation(self, x: Array) -> Array:
        """The largest excess at each point, shaped (..., dim); 0 inside X."""
        return self.excess(self.levels(x)).max(axis=-1, initial=0.0)

    def linearize(self, point: Array, rows: Array) -> tuple[Array, Array]:
        """The listed rows' levels and gradients at one point."""
        levels, normals = np.empty(len(rows)), np.empty((len(rows), self.dim))
        for family, places, own in self.by_family(rows):
            copies = np.broadcast_to(point, (len(own), self.dim))
            levels[places], normals[places] = family.level_at(copies, own), family.normal_at(copies, own)
        return levels, normals


class ComponentStream(Constraints):
    """Components that are revealed one at a time, from a collection that may be infinite.

    Args:
        sets, holdings: as for `Constraints`; the intersections of all that can be drawn, which fix the optimum.
        draw: from uniform numbers shaped (trials, agents, randoms), makes a family with one set for each trial and
            agent, trial by trial. Each must contain its agent's whole set.
    """

    def __init__(
        self,
        sets: Sets | Sequence[Sets],
        holdings: int | Array | Sequence[Sequence[int] | Array],
        draw: Callable[[Array], Sets],
        randoms: int = 1,
    ) -> None:
        super().__init__(sets, holdings)
        self._draw, self._randoms = draw, randoms

    def project_random(self, x: Array, chance: Chance) -> Array:
        drawn = self._draw(chance.uniform(Stream.COMPONENTS, self.agents * self._randoms).reshape(*x.shape[:-1], -1))
        wanted = x.size // self.dim
        if drawn.count != wanted or drawn.dim != self.dim:
            raise InputError(f"a stream must draw {wanted} sets of dimension {self.dim}, one for each trial and agent")
        return drawn.project(x, np.arange(wanted).reshape(x.shape[:-1]))
