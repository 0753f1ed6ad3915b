"""The link models that have a name. A new one is a `Network` in its own module, and a line in `LINK_MODELS`."""

from typing import Any

from theorylab.errors import InputError, look_up
from theorylab.networks.base import Network
from theorylab.networks.delays import Delayed
from theorylab.networks.message_loss import MessageLoss
from theorylab.networks.one_peer import OnePeer
from theorylab.networks.random_links import EdgeFailure, EdgeGossip, EdgeInclusion, PoissonGossip, RandomMatching
from theorylab.networks.random_push import RandomPush

LINK_MODELS: dict[str, Any] = {
    "edge-gossip": EdgeGossip,
    "poisson-gossip": PoissonGossip,
    "matching": RandomMatching,
    "edge-inclusion": EdgeInclusion,
    "edge-failure": EdgeFailure,
    "one-peer": OnePeer,
    "random-push": RandomPush,
    "message-loss": MessageLoss,
    "delay": Delayed,
}


def model_of(links: str) -> Any:
    return look_up("link model", links.partition(":")[0], LINK_MODELS)


def with_links(graph: Any, links: str) -> Network:
    """The graph under a model that is given by name, such as "matching" or "edge-failure:0.3"."""
    name, colon, text = links.partition(":")
    model = model_of(links)
    if model.example is None:
        if colon:
            raise InputError(f"the link model {name} takes no number; not {links!r}")
        return model(graph)
    try:
        number = type(model.example)(text)
    except ValueError:
        kind = "a whole number" if isinstance(model.example, int) else "a number"
        raise InputError(f"{name} takes {kind}, as in {name}:{model.example}; not {links!r}") from None
    return model(graph, number)
