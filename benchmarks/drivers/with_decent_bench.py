"""Decentralized gradient descent in decent-bench, on its NumPy backend."""

import logging
from importlib.metadata import version

import networkx as nx
import numpy as np
from decent_array import interoperability as arrays
from decent_array.types import Devices, Frameworks
from decent_bench.agents import Agent
from decent_bench.algorithms.p2p import DGD
from decent_bench.benchmark import configure
from decent_bench.costs import QuadraticCost
from decent_bench.networks import P2PNetwork

NAME = f"decent-bench {version('decent-bench')}"
configure(Frameworks.NUMPY, Devices.CPU, log_level=logging.ERROR)


def prepare(weights, hessians, minimizers, alpha, steps):
    # By default it stores every iterate, which the other contenders do not.
    agents = [
        Agent(QuadraticCost(*map(arrays.from_numpy, (hessian, -hessian @ point))), state_snapshot_period=int(steps))
        for hessian, point in zip(hessians, minimizers, strict=True)
    ]
    network = P2PNetwork(nx.from_numpy_array(np.triu(weights, 1)), agents)
    network.weights = arrays.from_numpy(weights)

    def run():
        DGD(step_size=float(alpha)).run(network, int(steps))
        return np.array([arrays.to_numpy(agent.x) for agent in agents])

    return run
