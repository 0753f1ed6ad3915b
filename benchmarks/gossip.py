"""Gossip against a loop over events, and its cost per event as the network grows."""

import time
from collections.abc import Iterator
from dataclasses import replace

import theorylab as tl
from benchmarks import baselines
from benchmarks.racing import Case, race
from benchmarks.tables import RatioTable, Table, number
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation

METHOD = "gossip-random-projection"
SIZES = (100, 1_000, 10_000, 100_000)
EVENTS = 1_000_000


def on_cycle(agents: int, events: int) -> Case:
    return Case("half-spaces", tl.PoissonGossip(f"cycle:{agents}"), events)


def nanoseconds_per_event(simulation: Simulation) -> float:
    began = time.perf_counter()
    simulation.advance(EVENTS)
    return 1e9 * (time.perf_counter() - began) / EVENTS


def growth(repeats: int) -> Table:
    table = Table("Gossip as the network grows", ["agents", "ns per event", "against 100 agents"])
    cases = [on_cycle(agents, EVENTS) for agents in SIZES]
    # `theorylab.run` would check every agent against every constraint, which is quadratic in the size.
    simulations = [simulate(tl.algorithm(METHOD), Setup.of(case.problem, case.network)) for case in cases]
    rounds = [[nanoseconds_per_event(simulation) for simulation in simulations] for _ in range(repeats)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    for agents, cost in zip(SIZES, best, strict=True):
        table.add(f"{agents:,}", number(cost), number(cost / best[0]))
    return table


def measure(repeats: int) -> Iterator[Table]:
    table, case = RatioTable("Gossip", unit="event"), on_cycle(100, 40_000)
    contenders = baselines.gossip(case), replace(case.library(METHOD), work=case.steps)
    table.compare(f"{METHOD}, half-spaces", *race(contenders, repeats))
    yield table
    yield growth(repeats)
