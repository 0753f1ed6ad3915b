"""The commands that run algorithms: scaling, run, compare, report and redraw."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from theorylab.cli.options import (
    ALGORITHM_HELP,
    GRAPH_HELP,
    DataFile,
    GraphOptions,
    Json,
    Loss,
    MetricName,
    NoiseLevel,
    Out,
    Parallel,
    ProblemName,
    ProblemOptions,
    Ridge,
    Seed,
    Settings,
    Split,
    argument,
    command,
    option,
)
from theorylab.errors import InputError, unknown_name

Graph = Annotated[str, option(GRAPH_HELP, metavar="G")]
Iterations = Annotated[int, option("How many steps to take.")]
Trials = Annotated[int, option("Independent runs, for random methods, links or gradients.")]


@command("scaling")
def _scaling(
    *,
    context: typer.Context,
    algorithm: Annotated[str, option(ALGORITHM_HELP, metavar="A")] = "dual-averaging",
    settings: Settings = None,
    graphs: Annotated[str, option("Families, with commas between.")] = "cycle,grid,expander",
    sizes: Annotated[str | None, option("Numbers of agents, such as 16,36,64; by default the preset's.")] = None,
    protocols: Annotated[str | None, option("From theorem, control, tuned, tuned-sorted, hard and fresh.")] = None,
    eps: Annotated[float, option("The accuracy that every agent must reach.")] = 0.1,
    trials: Annotated[int | None, option("For each size; by default the preset's.")] = None,
    preset: Annotated[str, option("quick, or paper: n from 100 to 900 with 20 trials.")] = "quick",
    weights: Annotated[str, option("max-degree, metropolis, lazy or fastest.")] = "max-degree",
    step_factor: Annotated[
        float | None, option("Multiplies the steps that are not tuned; by default the preset's.")
    ] = None,
    max_iterations: Annotated[int | None, option("Where a run is censored.")] = None,
    problem: ProblemName = None,
    loss: Loss = None,
    radius: Annotated[float, option("Of the ball that holds the solution; inf for none.")] = 5.0,
    ridge: Ridge = 0.0,
    split: Split = "shuffled",
    noise: NoiseLevel = None,
    metric: MetricName = "error",
    file: DataFile,
    seed: Seed = 0,
    out: Out = None,
    parallel: Parallel,
    as_json: Json = False,
) -> int:
    """Measure T(eps; n) against the predictions."""
    from theorylab.cli import console, inputs
    from theorylab.reporting import claim_folder
    from theorylab.studies.scaling import scaling

    with console.working("scaling") as progress:
        subject, data = inputs.algorithm_of(algorithm, settings), inputs.pair(inputs.dataset_of(file))
        folder = out or console.OUTPUT / "scaling"

        def begin(plan: str) -> None:
            claim_folder(folder)
            console.note(plan)

        report = scaling(
            subject,
            graphs=inputs.listed(graphs),
            sizes=None if sizes is None else inputs.sizes_of(sizes),
            protocols=None if protocols is None else inputs.listed(protocols),
            eps=eps,
            trials=trials,
            preset=preset,
            problem=problem,
            data=data,
            loss=loss,
            radius=radius,
            ridge=ridge,
            split=split,
            noise=inputs.noise_of(noise),
            metric=metric,
            weights=weights,
            step_factor=step_factor,
            max_iterations=max_iterations,
            seed=seed,
            workers=console.workers_of(parallel, progress, folder),
            notify=begin,
        )
    return console.finish(report, folder, context.obj, as_json)


@command("run")
def _run(
    *,
    context: typer.Context,
    algorithm: Annotated[str, argument(ALGORITHM_HELP, "A")],
    graph: Graph,
    settings: Settings = None,
    iterations: Iterations = 10_000,
    trials: Trials = 1,
    graph_options: GraphOptions,
    problem_options: ProblemOptions,
    file: DataFile,
    seed: Seed = 0,
    out: Annotated[Path | None, option("Also write a report with the error curves here.", metavar="DIR")] = None,
    jobs: Annotated[int | None, option("Cores for the trials of a compiled loop; by default all.")] = None,
    as_json: Json = False,
) -> int:
    """Run one algorithm against the certified optimum."""
    from theorylab.algorithms.catalog import name_of
    from theorylab.algorithms.diffusion import PenalizedDiffusion
    from theorylab.cli import console, inputs
    from theorylab.engine.running import run
    from theorylab.reporting import claim_folder
    from theorylab.studies.compare_report import paid, runs_report
    from theorylab.studies.contract import impurity_warning

    with console.working("run") as progress:
        subject = inputs.algorithm_of(algorithm, settings)
        net = inputs.network_of(graph, graph_options, seed, file.encoding, [subject])
        problem = inputs.problem_of(problem_options, file, net, seed, [subject])
        if out:
            claim_folder(out)
        result = run(subject, problem, net, iterations, trials=trials, seed=seed, jobs=jobs, progress=progress)
        name = name_of(subject)
        warning = impurity_warning(name, result.impurity)
    values: dict[str, Any] = {
        "algorithm": name,
        "agents": net.agents,
        "status": result.status,
        "optimum": result.optimum.value,
    }
    values |= {
        key: getattr(result, key)
        for key in ("error", "violation", "disagreement", "iterations", "seconds", "compiled", "caveats")
    }
    values |= paid(result)
    if as_json:
        values["note"] = result.note
    if isinstance(subject, PenalizedDiffusion):
        values["step_limit"] = min(subject.step_limits(problem).values())
    with console.Saving(required=True) as saving:
        if out:
            report = runs_report({name: result}, {name: subject}, seed, {name: warning} if warning else {})
            values["path"] = console.save_report(report, out, context.obj)
    console.show_values(values, as_json)
    return saving.status(int(result.status == "diverged"))


@command("compare")
def _compare(
    *,
    context: typer.Context,
    algorithms: Annotated[list[str], argument("Built-in names, or file.py:Class.", "A B ...")],
    graph: Graph = "grid:16",
    tune: Annotated[
        list[str] | None,
        option("Tune this parameter of each method that has it; extra.alpha names one method's.", metavar="NAME"),
    ] = None,
    settings: Annotated[
        list[str] | None,
        option("A parameter, named as for --tune, such as alpha=0.5.", "--set", metavar="NAME=VALUE"),
    ] = None,
    metric: MetricName = "error",
    eps: Annotated[
        float | None, option("Count, and tune for, the rounds to this accuracy; with --tune, 1e-8 of the start.")
    ] = None,
    iterations: Iterations = 10_000,
    trials: Trials = 1,
    graph_options: GraphOptions,
    problem_options: ProblemOptions,
    file: DataFile,
    seed: Seed = 0,
    out: Out = None,
    parallel: Parallel,
    as_json: Json = False,
) -> int:
    """Plot error against iterations, gradient calls, rounds and bits, for methods as they are or tuned."""
    from theorylab.cli import console, inputs
    from theorylab.reporting import claim_folder
    from theorylab.studies.compare import compare

    with console.working("compare") as progress:
        subjects = [inputs.algorithm_of(name) for name in algorithms]
        net = inputs.network_of(graph, graph_options, seed, file.encoding, subjects)
        problem = inputs.problem_of(problem_options, file, net, seed, subjects)
        folder = claim_folder(out or console.OUTPUT / "compare")
        report = compare(
            subjects,
            problem,
            net,
            iterations,
            trials=trials,
            seed=seed,
            workers=console.workers_of(parallel, progress),
            tune=tune,
            settings=inputs.parameters_of(settings),
            metric=metric,
            eps=eps,
        )
    return console.finish(report, folder, context.obj, as_json)


def _all_studies(
    out: Path,
    seed: int | None,
    data: dict[str, Any],
    data_name: str | None,
    arguments: list[str],
    parallel: Parallel,
    as_json: bool,
) -> int:
    from dataclasses import replace

    from theorylab.cli import console
    from theorylab.evidence.report import Table
    from theorylab.reporting import claim_folder, report_json, write_index, write_report
    from theorylab.studies.catalog import STUDIES, study
    from theorylab.verdicts import EVIDENCE_NOTE, overall

    seed_words, reports = ["--seed", str(seed)] if seed else [], {}
    # The paper-size scaling run takes longer than all the others together, and has its own command.
    plans: dict[str, Any] = {n: (n, {}, ["report", n, *seed_words]) for n in STUDIES if n != "scaling-paper"}
    if data_name:
        plans[f"drsvm-{data_name}"] = ("drsvm", data, ["drsvm" if word == "all" else word for word in arguments])
    for folder in (out, *(out / name for name in plans)):
        claim_folder(folder)
    for folder_name, (name, given, words) in plans.items():
        console.note(f"building {folder_name}")
        with console.working(folder_name) as progress:
            report = study(name, seed=seed, workers=console.workers_of(parallel, progress, out / folder_name), **given)
        reports[folder_name] = replace(report, command=console.rebuild_command(words))
        write_report(reports[folder_name], out / folder_name)
    index, verdict = write_index(out), overall(report.verdict for report in reports.values())
    if as_json:
        console.show_json(
            {"verdict": verdict, "path": str(index), "reports": {name: report_json(r) for name, r in reports.items()}}
        )
    else:
        table = Table("", ["study", "verdict"], [[name, str(report.verdict)] for name, report in reports.items()])
        console.show(table, EVIDENCE_NOTE, f"Reports: {index}")
    return console.STATUS[verdict]


@command("report")
def _report(
    *,
    context: typer.Context,
    name: Annotated[str, argument("A built-in study, all, or a TOML file, which may name code to run.", "NAME")],
    file: DataFile,
    test_data: Annotated[Path | None, option("For drsvm: test examples, read like --data.", metavar="FILE")] = None,
    seed: Annotated[int | None, option("Of every random draw; by default the study file's, or 0.")] = None,
    out: Out = None,
    parallel: Parallel,
    as_json: Json = False,
) -> int:
    """Run a built-in study, or your own."""
    from theorylab.cli import console, inputs
    from theorylab.readers.study import read_study
    from theorylab.reporting import claim_folder
    from theorylab.studies.catalog import STUDIES, study

    is_file = name not in (*STUDIES, "all")
    if is_file and not (name.lower().endswith(".toml") or os.path.isfile(name)):
        raise unknown_name("study", name, [*STUDIES, "all"])
    if test_data and not file.data:
        raise InputError("--test-data needs --data")
    train = inputs.dataset_of(file)
    test = inputs.dataset_of(file, test_data, train) if test_data else None
    data = {"data": inputs.pair(train, test), "test_data": inputs.pair(test, train)}
    if name == "all":
        data_name = file.data.stem if file.data else None
        return _all_studies(out or console.OUTPUT, seed, data, data_name, context.obj, parallel, as_json)
    with console.working(Path(name).stem) as progress:
        subject = read_study(name, seed=seed) if is_file else name
        console.note(*getattr(subject, "notes", ()))
        folder = claim_folder(out or console.OUTPUT / Path(name).stem)
        report = study(subject, seed=seed, workers=console.workers_of(parallel, progress, folder), **data)
    return console.finish(report, folder, context.obj, as_json)


@command("redraw")
def _redraw(
    folder: Annotated[Path, argument("An output folder.", "DIR")],
    out: Annotated[Path | None, option("Write here instead.", metavar="DIR")] = None,
) -> int:
    """Draw a report again from its results.json, with no runs."""
    from theorylab.cli import console
    from theorylab.reporting import load_report, write_report

    console.show(f"Report: {write_report(load_report(folder), out or folder)}")
    return 0
