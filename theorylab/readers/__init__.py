"""Users' data, graph and study files."""

from theorylab.networks.build import GraphFile
from theorylab.readers.data import Dataset, read_data
from theorylab.readers.graph import read_graph
from theorylab.readers.text import read_text

__all__ = ["Dataset", "GraphFile", "read_data", "read_graph", "read_text"]
