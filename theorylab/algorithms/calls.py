"""Every call and fact of `Env`, with its roles. Code that treats some of them alike selects them here, by role."""

from dataclasses import dataclass
from enum import Flag, auto


class Role(Flag):
    # What a call or a fact is about.
    NEIGHBOURS = auto()  # one round of messages along the network's links
    COORDINATOR = auto()  # not local: it needs "coordinator" in `requires`
    COSTS = auto()  # it reads the agents' objectives; a fact with this role scales with them
    SETS = auto()  # it reads the constraints
    NETWORK = auto()  # a fact that the network decides
    PROBLEM = auto()  # a fact that may differ between the problems of one batch

    # What it gives.
    LINEAR = auto()  # a linear function of its first argument, when nothing is compressed
    SLOPE = auto()  # a gradient at the point that is its first argument
    POINT = auto()  # a point near its first argument, which moves with the problem when that is shifted
    DUAL = auto()  # a point, from a sum of gradients
    DRAW = auto()  # a random draw that does not depend on the problem's numbers
    PER_AGENT = auto()  # a fact with a row for each agent

    PROJECTION = SETS | POINT


@dataclass(frozen=True)
class Call:
    """Attributes:
    width: of its result: a number, the name of the argument that gives it, or None for its first argument's.
    kind: of its result, as in a dtype: "f", "i" or "b".
    settings: the arguments that choose what it does, and so cannot be computed from the state or from `env.k`.
    """

    roles: Role
    width: int | str | None = None
    kind: str = "f"
    settings: tuple[str, ...] = ()


CALLS = {
    "mix": Call(Role.NEIGHBOURS | Role.LINEAR),
    "pull": Call(Role.NEIGHBOURS | Role.LINEAR),
    "exchange": Call(Role.NEIGHBOURS | Role.LINEAR, settings=("compressor",)),
    "coin": Call(Role.DRAW, width=1, kind="b", settings=("shared",)),
    "normal": Call(Role.DRAW),
    "sample": Call(Role.DRAW, width="count", kind="i"),
    "subgradient": Call(Role.COSTS | Role.SLOPE),
    "prox": Call(Role.COSTS | Role.POINT),
    "project": Call(Role.PROJECTION),
    "project_random": Call(Role.PROJECTION),
    "mirror": Call(Role.SETS | Role.DUAL),
    "penalty_gradient": Call(Role.SETS | Role.SLOPE, settings=("penalty",)),
    "average": Call(Role.COORDINATOR | Role.LINEAR),
    "project_global": Call(Role.COORDINATOR | Role.PROJECTION),
    "random_agent": Call(Role.COORDINATOR | Role.DRAW, width=1),
    "walk": Call(Role.COORDINATOR | Role.DRAW, width=1),
}

FACTS = {
    "k": Role(0),
    "agents": Role(0),
    "L": Role.PROBLEM | Role.COSTS,
    "R": Role.PROBLEM | Role.SETS,
    "gap": Role.NETWORK,
    "margin": Role.NETWORK,
    "smoothness": Role.PROBLEM | Role.COSTS,
    "convexity": Role.PROBLEM | Role.COSTS,
    "rows": Role(0),
    "row_smoothness": Role.PROBLEM | Role.COSTS,
    "awake": Role.NETWORK | Role.PER_AGENT,
    "wake_rate": Role.NETWORK | Role.PER_AGENT,
}


def calls_with(roles: Role) -> tuple[str, ...]:
    """The calls that have all of these roles."""
    return tuple(name for name, call in CALLS.items() if roles in call.roles)


def facts_with(roles: Role) -> tuple[str, ...]:
    """The facts that have all of these roles."""
    return tuple(name for name, own in FACTS.items() if roles in own)
