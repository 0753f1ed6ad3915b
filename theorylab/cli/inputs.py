"""From options to the library's objects."""

import ast
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from theorylab.algorithms.base import Algorithm, promises, requirements, unmet
from theorylab.algorithms.catalog import as_algorithm
from theorylab.cli.console import note
from theorylab.cli.options import DataFile, GraphOptions, ProblemOptions
from theorylab.errors import InputError
from theorylab.networks.base import Network
from theorylab.problems.columns import only_columns, used_columns
from theorylab.problems.instances import data_problem, named_problem, samples_for
from theorylab.problems.noise import Noise
from theorylab.problems.problem import Problem
from theorylab.problems.samples import Data
from theorylab.readers import Dataset, read_data
from theorylab.readers.networks import load_network
from theorylab.studies.own_problems import as_noise, load_maker, users_problem, with_noise

_DEFAULT_PROBLEMS = ("hinge", "half-spaces", "quadratic")


def listed(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def sizes_of(text: str) -> list[int]:
    try:
        return [int(word) for word in listed(text)]
    except ValueError:
        raise InputError(f"--sizes takes whole numbers with commas between, such as 16,32,64, not {text!r}") from None


def parameters_of(settings: Sequence[str] | None) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        if key.strip() in parameters:
            raise InputError(f"--set gives {key.strip()!r} twice; give it once")
        try:
            parameters[key.strip()] = ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError):
            parameters[key.strip()] = text
    return parameters


def algorithm_of(name: str, settings: Sequence[str] | None = None) -> Algorithm:
    return as_algorithm(name, **parameters_of(settings))


def dataset_of(file: DataFile, other: Path | None = None, like: Dataset | None = None) -> Dataset | None:
    """The file of --data, or another that is read in the same way."""
    options = asdict(file)
    path = other or options["data"]
    if path is None:
        if file != DataFile(encoding=file.encoding):
            raise InputError("options for reading data were given without --data")
        return None
    del options["data"]
    options["drop"] = file.drop or ()
    dataset = read_data(path, **options, like=like)
    note(*(f"{path.name}: {line}" for line in dataset.notes))
    return dataset


def pair(dataset: Dataset | None, beside: Dataset | None = None) -> Data | None:
    """The features and labels. Columns that are empty here and `beside` are left out, if there are very many."""
    if dataset is None:
        return None
    used = used_columns(*(each.features for each in (dataset, beside) if each))
    if used is not None:
        note(f"{dataset.features.shape[1] - len(used):,} empty columns are left out")
    return only_columns(dataset.features, used), dataset.labels


def network_of(
    graph: str, options: GraphOptions, seed: int, encoding: str | None = None, algorithms: Sequence[Algorithm] = ()
) -> Network:
    links = options.links
    if algorithms and not (links or options.weights) and all("asynchronous" in promises(a) for a in algorithms):
        links = "poisson-gossip"
        note("the links are poisson-gossip, as the method is asynchronous; --weights max-degree gives a static network")
    reading = {"largest_component": options.largest_component, "kind": options.graph_kind, "encoding": encoding}
    reading |= {"columns": options.columns, "directed": options.directed}
    net, notes = load_network(graph, options.weights, links, seed, **reading)
    note(*notes)
    return net


def radius_of(radius: float | None) -> float:
    return 5.0 if radius is None else radius


def noise_of(text: str | None) -> Noise | None:
    try:
        level: str | float | None = None if text is None else float(text)
    except ValueError:
        level = text
    return as_noise(level)


def problem_of(
    options: ProblemOptions, file: DataFile, net: Network, seed: int, algorithms: Sequence[Algorithm]
) -> Problem:
    noise = noise_of(options.noise)
    return with_noise(_exact_problem(options, file, net, seed, algorithms), noise)


def _exact_problem(
    options: ProblemOptions, file: DataFile, net: Network, seed: int, algorithms: Sequence[Algorithm]
) -> Problem:
    from_samples = file.data or options.loss or options.ridge or options.radius is not None
    if options.problem and (file.data or (from_samples and options.problem != "hinge")):
        raise InputError("--problem cannot be combined with --data, --loss, --radius or --ridge")
    data = pair(dataset_of(file))
    if from_samples:
        radius: float | None = radius_of(options.radius)
        if options.radius is None and any("unconstrained" in requirements(algorithm) for algorithm in algorithms):
            radius = None
            note("there is no ball, as the method requires a problem without constraints")
        features, labels = data or samples_for(net.agents, seed)
        model: dict[str, Any] = {"loss": options.loss or "hinge", "radius": radius, "ridge": options.ridge}
        return data_problem(features, labels, net.agents, **model, split=options.split, seed=seed)
    if options.split != ProblemOptions.split:
        note("--split has no effect here; it deals out the rows of --data, or the samples of a --loss")
    if options.problem and ":" in options.problem:
        return users_problem(load_maker(options.problem), net.agents, seed)
    if options.problem:
        return named_problem(options.problem, net.agents, seed)
    for name in _DEFAULT_PROBLEMS:
        problem = named_problem(name, net.agents, seed)
        if not any(unmet(algorithm, problem, net) for algorithm in algorithms):
            break
    note(f"the problem is {name}")
    return problem
