"""Users' data, graph and study files."""

from theorylab.readers.data import Dataset, read_data
from theorylab.readers.graph import read_graph

__all__ = ["Dataset", "read_data", "read_graph"]
