"""A network from what a user typed: a family and size, or the path of a file."""

import os
from pathlib import Path
from typing import Any

from theorylab.errors import InputError
from theorylab.networks.base import Network
from theorylab.networks.build import network
from theorylab.networks.families import FAMILIES
from theorylab.networks.link_models import model_of, with_links
from theorylab.readers.graph import read_graph


def _is_file(graph: str) -> bool:
    # Path.exists would raise for a folder that may not be read, or for a name that is too long.
    head, colon, _ = graph.partition(":")
    if head in FAMILIES and (colon or not os.path.exists(graph)):
        return False
    return os.path.exists(graph) or "/" in graph or "\\" in graph or Path(head).suffix != ""


def load_network(
    graph: str | Path, weights: str | None = None, links: str | None = None, seed: int = 0, **file_options: Any
) -> tuple[Network, tuple[str, ...]]:
    """The network, and the reader's notes. Without a rule, a weight matrix in the file is used as it stands."""
    own_weights = bool(links and not model_of(links).keeps_weights)
    if weights and own_weights:
        raise InputError(f"the link model {links} makes its own weights; give the links or the weights, not both")
    notes: tuple[str, ...] = ()
    if isinstance(graph, Path) or _is_file(graph):
        found = read_graph(graph, **file_options)
        notes = tuple(f"{Path(graph).name}: {note}" for note in found.notes)
        if found.weights is not None and (weights or own_weights):
            notes += (f"{Path(graph).name}: {weights or links} replaces the file's own weights",)
        built = network(found.adjacency if own_weights else found, weights, directed=True)
    elif file_options.get("columns") is not None or file_options.get("directed"):
        raise InputError(f"--columns and --directed are for graph files, and {graph!r} is not a file")
    else:
        built = network(graph, weights, seed=seed)
    return with_links(built, links) if links else built, notes
