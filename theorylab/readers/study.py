"""Study files, in TOML. Paths in one are relative to it. A study that names a Python file runs that file as code."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from theorylab.algorithms.catalog import as_algorithm
from theorylab.engine.metrics import as_metric
from theorylab.errors import InputError, look_up, unknown_name
from theorylab.evidence.times import TOLERANCE
from theorylab.limits import MAX_ITERATIONS, MAX_TRIALS
from theorylab.networks.base import Network
from theorylab.problems.instances import PROBLEMS
from theorylab.problems.losses import LOSSES
from theorylab.readers.data import read_data
from theorylab.readers.networks import load_network
from theorylab.readers.text import read_text
from theorylab.readers.toml_text import parse_toml
from theorylab.studies.custom import Prediction, Study
from theorylab.studies.ensembles import Ensemble, NamedProblems, Quadratics, SphereSamples, data_samples
from theorylab.studies.own_problems import Noisy, OwnProblems, as_noise, load_maker
from theorylab.studies.parameters import tuned_names
from theorylab.studies.scaling import sized_graph

FORMAT = 1
_FILE_KEYS = {"largest_component", "kind", "columns", "directed", "encoding"}
_TYPE_TAGS = {"str", "int", "float"}  # Pydantic adds one to the place of a key that takes several types
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Sizes = Annotated[list[Annotated[int, Field(ge=2)]], Field(min_length=1)]
T = TypeVar("T")


class _Table(BaseModel):
    model_config = ConfigDict(strict=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        """A string stands for a table with its first key alone."""
        if isinstance(value, str):
            return {next(iter(cls.model_fields)): value}
        for key in value.keys() - cls.model_fields.keys() if isinstance(value, dict) else ():
            raise unknown_name("key", key[:80], cls.model_fields)
        return value


class _Algorithm(_Table):
    name: str
    label: str | None = None
    parameters: dict[str, Any] = {}
    tune: str | list[str] = []


class _Reading(_Table):
    label: str | int | None = None
    positive: str | float | None = None
    header: bool | None = None
    drop: list[str | int] = []
    keep_index: bool = False
    missing: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    standardize: bool = False
    bias: bool = False
    regression: bool = False


class _Problem(_Table):
    name: str | None = None
    data: str | None = None
    label: str | None = None
    loss: str = "hinge"
    radius: Annotated[float, Field(gt=0)] = 5.0
    ridge: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0.0
    split: str = "shuffled"
    read: _Reading = _Reading()
    noise: float | str | None = None


class _Network(_Table):
    graph: str | None = None
    file: str | None = None
    label: str | None = None
    sizes: _Sizes | None = None
    weights: str | None = None
    links: str | None = None
    largest_component: bool = False
    kind: str | None = None
    columns: str | list[str | int] | None = None
    directed: bool = False
    encoding: str | None = None


class _Prediction(_Table):
    exponent: Annotated[float, Field(allow_inf_nan=False)]
    against: Literal["n", "gap", "eps"] = "n"
    bound: bool = True
    tolerance: _Positive = TOLERANCE
    algorithm: str | None = None
    problem: str | None = None
    network: str | None = None


class _Study(_Table):
    format: int = FORMAT
    title: str | None = None
    algorithms: Annotated[list[_Algorithm], Field(min_length=1)]
    problems: Annotated[list[_Problem], Field(min_length=1)] = [_Problem(name="hinge")]
    networks: Annotated[list[_Network], Field(min_length=1)]
    sizes: _Sizes | None = None
    eps: Annotated[list[_Positive], Field(min_length=1)] = [0.1]
    trials: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 8
    seed: Annotated[int, Field(ge=0)] = 0
    max_iterations: Annotated[int, Field(ge=1, le=MAX_ITERATIONS)] | None = None
    predictions: list[_Prediction] = []
    metric: str = "error"
    noise: float | str | None = None
    tune: str | list[str] = []


def _parse(text: str) -> _Study:
    document = parse_toml(text)
    if isinstance(document.get("format"), int) and document["format"] != FORMAT:
        raise InputError(f"it has format {document['format']}, and this theorylab reads format {FORMAT}")
    if isinstance(document.get("eps"), int | float):
        document["eps"] = [document["eps"]]
    try:
        return _Study.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        parts = [part for part in first["loc"] if part not in _TYPE_TAGS]
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
        raise InputError(f"{place}: ".removeprefix(": ") + first["msg"].removeprefix("Value error, ")) from None


def _by_label(kind: str, pairs: Sequence[tuple[str, T]]) -> dict[str, T]:
    for label in (label for label, count in Counter(label for label, _ in pairs).items() if count > 1):
        raise InputError(f"two {kind} are called {label!r}; give one a label")
    return dict(pairs)


def _beside(folder: Path, name: str) -> str:
    """A "file.py:name" is relative to the study file."""
    return str(folder / name) if ":" in name else name


def _ensemble(entry: _Problem, spec: _Study, agents: int, folder: Path, seed: int, notes: list[str]) -> Ensemble:
    """`agents` is the least that the study runs."""
    ensemble = _exact_ensemble(entry, agents, folder, seed, notes)
    if noise := as_noise(spec.noise if entry.noise is None else entry.noise):
        ensemble = Noisy(ensemble, noise)
    ensemble.example()  # a function that fails, or noise that does not fit, is refused now
    return ensemble


def _exact_ensemble(entry: _Problem, agents: int, folder: Path, seed: int, notes: list[str]) -> Ensemble:
    look_up("loss", entry.loss, LOSSES)
    if (entry.name is None) == (entry.data is None):
        raise InputError("a problem needs either a name or a data file")
    if entry.data:
        data = read_data(folder / entry.data, **entry.read.model_dump())
        notes += [f"{Path(entry.data).name}: {note}" for note in data.notes]
        return data_samples(seed, (data.features, data.labels), entry.loss, entry.radius, entry.split, entry.ridge)
    name = str(entry.name)
    if ":" not in name:
        look_up("problem", name, {key: value for key, value in PROBLEMS.items() if key != "tracking"})
    for key in (
        entry.model_fields_set
        - {"name", "label", "noise"}
        - ({"loss", "radius", "ridge"} if name == "hinge" else set())
    ):
        raise InputError(f"the key {key!r} does not apply to the problem {name!r}")
    if ":" in name:
        return OwnProblems(seed, load_maker(_beside(folder, name)), agents)
    if name == "hinge":
        return SphereSamples(seed, loss=entry.loss, radius=entry.radius, ridge=entry.ridge)
    return Quadratics(seed) if name == "quadratic" else NamedProblems(seed, name)


def _networks(entry: _Network, sizes: list[int] | None, folder: Path, seed: int, notes: list[str]) -> list[Network]:
    if (entry.graph is None) == (entry.file is None) or (entry.file and entry.sizes):
        raise InputError("a network needs either a graph family, or a file and no sizes")
    if entry.file:
        options = entry.model_dump(include=_FILE_KEYS)
        net, said = load_network(folder / entry.file, entry.weights, entry.links, **options)
        notes += said
        return [net]
    for key in sorted(entry.model_fields_set & _FILE_KEYS - {"largest_component", "kind"}):
        raise InputError(f"the key {key!r} applies to a file, not to the family {entry.graph!r}")
    if not (sizes := entry.sizes or sizes):
        raise InputError(f"the network {entry.graph!r} needs sizes, its own or the study's")
    return [
        load_network(sized_graph(str(entry.graph), n), entry.weights, entry.links, seed)[0] for n in sorted(set(sizes))
    ]


def _listed(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _build(spec: _Study, path: Path, seed: int) -> Study:
    folder, notes = path.parent, list[str]()
    algorithms = [
        (
            a.label or a.name.rpartition(":")[2],
            as_algorithm(_beside(folder, a.name), **a.parameters),
        )
        for a in spec.algorithms
    ]
    networks = [
        (n.label or n.graph or Path(n.file or "").name, _networks(n, spec.sizes, folder, seed, notes))
        for n in spec.networks
    ]
    least = min(nets[0].agents for _, nets in networks)
    problems = [
        (
            p.label or (p.name or "").rpartition(":")[2] or Path(p.data or "").name,
            _ensemble(p, spec, least, folder, seed, notes),
        )
        for p in spec.problems
    ]
    tables: dict[str, Any] = {
        "algorithm": _by_label("algorithms", algorithms),
        "problem": _by_label("problems", problems),
        "network": _by_label("networks", networks),
    }
    for prediction in spec.predictions:
        for kind, table in tables.items():
            if getattr(prediction, kind) is not None:
                look_up(f"{kind} in a prediction:", getattr(prediction, kind), table)
    tune = _listed(spec.tune)
    for (label, _), entry in zip(algorithms, spec.algorithms, strict=True):
        tune += [f"{label}.{name}" for name in _listed(entry.tune)]
    return Study(
        title=spec.title or path.stem,
        algorithms=tables["algorithm"],
        problems=tables["problem"],
        networks=tables["network"],
        eps=sorted(set(spec.eps), reverse=True),
        trials=spec.trials,
        seed=seed,
        max_iterations=spec.max_iterations,
        predictions=[Prediction(**prediction.model_dump()) for prediction in spec.predictions],
        notes=notes,
        metric=as_metric(_beside(folder, spec.metric)),
        tune=tuned_names(tables["algorithm"], tune),
    )


def read_study(path: str | Path, *, seed: int | None = None) -> Study:
    """Read a study file and all the files that it names, for `theorylab.study`. `seed` replaces the file's own."""
    text = read_text(path)
    try:
        spec = _parse(text)
        return _build(spec, Path(path), spec.seed if seed is None else seed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
