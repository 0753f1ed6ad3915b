"""Proved worst cases: the linear methods' best rates against sigma, and dual averaging beside its two theorems."""

import math
from typing import Any

import numpy as np

from theorylab.algorithms.catalog import as_algorithm
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.algorithms.schedules import Schedule
from theorylab.algorithms.svl import design
from theorylab.certificates.bounds import bounds_of
from theorylab.certificates.classes import setting_of
from theorylab.certificates.instances import Witness
from theorylab.certificates.tuning import tuned
from theorylab.evidence.findings import Findings
from theorylab.evidence.report import Figure, Panel, Report, Section, Series, Table, span
from theorylab.papers.catalog import claims
from theorylab.papers.dual_averaging.cases import RunCase
from theorylab.problems.problem import Problem
from theorylab.problems.sets import Ball
from theorylab.studies.common import Options, line
from theorylab.sweeps.sweep import spread
from theorylab.verdicts import Verdict

KAPPA = 10
SIGMAS = (0.1, 0.3, 0.5, 0.7, 0.9)
TUNED = dict.fromkeys(("nids", "exact-diffusion", "extra", "gradient-tracking", "push-pull"), "alpha") | {
    "d-admm": "c",
    "svl": "",
}
HORIZONS, HORIZON_SIGMA = (2, 4, 7, 10, 14), 0.5


def best_rate(case: tuple[str, float, bool]) -> dict[str, Any]:
    name, sigma, varying = case
    setting, parameter = setting_of(sigma, KAPPA, varying=varying), TUNED[name]
    kind = type(as_algorithm(name))
    best = {parameter: tuned(kind, {}, parameter, setting, 1, lambda *_: None)} if parameter else {}
    bounds = bounds_of(as_algorithm(kind, **best), setting, history=1)
    found = {"best": best.get(parameter), "upper": bounds.upper, "lower": bounds.lower, "exact": bounds.exact}
    return {"method": name, "sigma": sigma, "weights": "varying" if varying else "fixed"} | found


def _theorems(witness: Witness) -> dict[str, float]:
    """Both sides of the paper's statements on the worst instance. Its cases have a set, so it gets one never met."""
    wide = Problem(witness.problem.objective, Ball(0 * witness.optimum, 1e6), reach=math.sqrt(2), lipschitz=1.0)
    case = RunCase(
        wide, witness.network, Schedule(math.sqrt(1 - HORIZON_SIGMA) / 4, 0.5), witness.steps, witness.optimum
    )
    first, second = (claims()[f"daw-theorem-{number}"].sides(DualAveraging, case) for number in (1, 2))
    assert first is not None and second is not None
    return {"worst agent": first.lhs.max(), "theorem 1": first.rhs.max(), "theorem 2": second.rhs.max()}


def worst_error(steps: int) -> dict[str, Any]:
    free, in_set = (
        bounds_of(DualAveraging(), setting_of(HORIZON_SIGMA, None, steps, math.sqrt(2), constrained=constrained))
        for constrained in (False, True)
    )
    row = {"steps": steps, "upper": free.upper, "lower": free.lower, "upper, any set": in_set.upper}
    return row | {name: float(value) for name, value in _theorems(free.witness).items()} if free.witness else row


def _limit(sigma: Any) -> Any:
    return np.maximum((KAPPA - 1) / (KAPPA + 1), sigma)


def _judge_rates(findings: Findings, rates: list[dict[str, Any]]) -> None:
    proved = [row for row in rates if row["upper"] is not None]
    room = min(
        row["upper"] - _limit(row["sigma"])
        for row in proved
        if row["method"] == "svl" or (row["weights"] == "varying" and row["method"] not in ("d-admm", "push-pull"))
    )
    findings.holds(
        "no method that it binds beats the lower limit", room >= 0, "at least 0 above it", f"{room:.1e} above"
    )
    svl = [row for row in rates if row["method"] == "svl"]
    miss = max(abs((row["upper"] or 1) - 1 + design(KAPPA, 1 - row["sigma"])[0]) for row in svl)
    findings.holds("SVL's proved rate is its authors' closed form", miss < 1e-4, "within 1e-4", f"within {miss:.1e}")
    fixed = {(row["method"], row["sigma"]): row["upper"] or 1 for row in rates if row["weights"] == "fixed"}
    gain = max(fixed[row["method"], row["sigma"]] - row["upper"] for row in proved)
    findings.holds(
        "varying weights never give a better rate than fixed", gain < 1e-4, "by under 1e-4", f"by {gain:.1e}"
    )


def _rate_figure(rates: list[dict[str, Any]]) -> Figure:
    fine, panels = np.linspace(0.05, 0.95, 91), []
    for weights in ("fixed", "varying"):
        own = [row for row in rates if row["weights"] == weights]
        series = [
            Series(name, SIGMAS, [row["upper"] for row in own if row["method"] == name], style="points")
            for name in TUNED
        ]
        series.append(line("lower limit", fine, _limit(fine), "reference"))
        panels.append(Panel(f"{weights} weights", "sigma", "proved rate", series, "linear", "linear"))
    caption = (
        f"The factor by which a step is proved to shrink the distance to the optimum, at condition number {KAPPA}; "
        "lower is faster. sigma bounds the size of W's other eigenvalues, so a poorer network is further right. A "
        "missing point has no proof at any step that was tried."
    )
    return Figure("rates", caption, panels, 2)


def _rate_section(rates: list[dict[str, Any]]) -> Section:
    columns = ["method", "weights", "sigma", "best", "upper", "lower"]
    rows = [
        [
            *(row[c] for c in columns[:4]),
            *(row[c] and f"{row[c]:.6f}" for c in columns[4:]),
            "yes" if row["exact"] else "no",
        ]
        for row in rates
    ]
    limit = (
        "The limit, max((kappa - 1) / (kappa + 1), sigma), is Sundararajan, Van Scoy and Lessard's Proposition 8, for "
        "one gradient and one round of mixing in a step, on varying weights. It does not bind ADMM, which takes a "
        "proximal step, or push-pull, which mixes twice in turn."
    )
    method = (
        "Each step, or ADMM's c, is tuned for the best proof, with Lyapunov functions of up to one step of history; "
        "SVL keeps its authors' parameters. Every upper bound passed the check in fractions, and every lower one was "
        "replayed. Without a set PG-EXTRA is EXTRA. Push-DIGing and OPAPC can be certified too, and are not drawn."
    )
    table = Table("Rates", [*columns[:3], "best parameter", "proved", "an instance", "exact"], rows)
    return Section("Linear rates", [limit, table, method])


def _horizon_section(errors: list[dict[str, Any]]) -> Section:
    names = {
        "theorem 2": "Theorem 2, n = 2",
        "theorem 1": "Theorem 1 on the worst instance",
        "upper, any set": "proved, on any set",
        "upper": "proved, without a set",
        "lower": "the worst instance",
        "worst agent": "its worst agent",
    }
    styles: dict[str, Any] = {"theorem 2": "reference", "theorem 1": "reference", "upper": "points"}
    series = [Series(names[key], HORIZONS, [row.get(key) for row in errors], style=s) for key, s in styles.items()]
    caption = f"Theorem 2's step, sigma = {HORIZON_SIGMA} and R = L = 1."
    figure = Figure("dual-averaging", caption, [Panel("dual averaging", "steps", "error", series, "linear")], 1)
    table = Table("Errors", ["steps", *names.values()], [[row["steps"], *map(row.get, names)] for row in errors])
    scope = (
        "The proofs bound f at the agents' mean answer, for every number of agents. Duchi, Agarwal and Wainwright "
        "bound it at each agent's own answer, which can only be larger at the worst. Their Theorem 1 depends on the "
        "run, so it is evaluated on the two agents that attain the worst case."
    )
    return Section("Dual averaging", [figure, table, scope])


def _ranking(proved: list[dict[str, Any]]) -> str:
    poorest = {r["method"]: r["upper"] for r in proved if (r["sigma"], r["weights"]) == (SIGMAS[-1], "varying")}
    listed = ", ".join(f"{name} ({poorest[name]:.4f})" for name in sorted(poorest, key=poorest.__getitem__))
    return f"With varying weights and sigma = {SIGMAS[-1]}, the proved rates are, fastest first: {listed or 'none'}."


def run(options: Options) -> Report:
    cases = [(name, sigma, varying) for varying in (False, True) for name in TUNED for sigma in SIGMAS]
    rates, errors = spread(best_rate, cases, options.workers), spread(worst_error, HORIZONS, options.workers)
    findings, ten = Findings(), errors[HORIZONS.index(10)]
    _judge_rates(findings, rates)
    apart = max(row["upper"] - row["lower"] for row in errors)
    findings.holds(
        "two agents attain dual averaging's proved error",
        apart < 1e-4,
        "within 1e-4",
        f"within {apart:.1e}",
        Verdict.INCONCLUSIVE,
    )
    for number, side in ((1, "worst agent"), (2, "upper, any set")):
        ratios = [row[f"theorem {number}"] / row[side] for row in errors]
        what = f"Theorem {number} lies above {'the worst agent' if number == 1 else 'the proved error'}"
        findings.holds(what, min(ratios) >= 1, "a ratio of at least 1", span(ratios))
    for row in (row for row in rates if row["upper"] is not None):
        findings.record(f"{row['method']}, {row['weights']} weights", [row["sigma"]], [row["upper"]])
    findings.record("dual averaging, proved error", HORIZONS, [row["upper"] for row in errors])
    proved = [row for row in rates if row["upper"] is not None]
    summary = [
        f"A linear rate is proved, for every number of agents, in {len(proved)} of {len(rates)} pairs of a method and "
        f"a class of networks, and in {sum(row['exact'] for row in proved)} an explicit instance shows that it is the "
        f"true worst case. {_ranking(proved)}",
        f"After 10 steps dual averaging's worst error is {ten['upper']:.4f}. Theorem 2 allows {ten['theorem 2']:.3f}, "
        f"which is {ten['theorem 2'] / ten['upper']:.1f} times as much, and Theorem 1 gives {ten['theorem 1']:.3f} on "
        "the worst instance.",
    ]
    sections = [_rate_section(rates), _horizon_section(errors)]
    return findings.report(
        "certificates",
        "Proved worst cases",
        summary,
        sections,
        options.seed,
        _rate_figure(rates),
        rates=rates,
        errors=errors,
    )
