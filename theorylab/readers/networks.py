"""A network from what a user typed: a family and size, or the path of a file."""

from pathlib import Path
from typing import Any

from theorylab.errors import InputError
from theorylab.networks.base import Network
from theorylab.networks.build import network
from theorylab.networks.families import FAMILIES
from theorylab.networks.random_links import with_links
from theorylab.readers.graph import read_graph


def _is_file(graph: str) -> bool:
    head, colon, _ = graph.partition(":")
    if head in FAMILIES and (colon or not Path(graph).exists()):
        return False
    return Path(graph).exists() or "/" in graph or "\\" in graph or Path(head).suffix != ""


def load_network(
    graph: str | Path, weights: str | None = None, links: str | None = None, seed: int = 0, **file_options: Any
) -> tuple[Network, tuple[str, ...]]:
    """The network, and the reader's notes. Without a rule, a weight matrix in the file is used as it stands."""
    if weights and links:
        raise InputError("a model of random links makes its own weights; give the links or the weights, not both")
    notes: tuple[str, ...] = ()
    if isinstance(graph, Path) or _is_file(graph):
        found = read_graph(graph, **file_options)
        notes = tuple(f"{Path(graph).name}: {note}" for note in found.notes)
        own = found.weights if weights is None and links is None else None
        built = network(found.adjacency, (weights or "max-degree") if own is None else own)
    else:
        built = network(graph, weights or "max-degree", seed=seed)
    return with_links(built, links) if links else built, notes
