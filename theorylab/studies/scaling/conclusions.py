"""What a scaling experiment found, in words. Each sentence is chosen by the measurements."""

from collections.abc import Iterable, Mapping, Sequence

from theorylab.algorithms.catalog import name_of
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.certificates.exponents import ProvedExponent
from theorylab.evidence.fits import Fit
from theorylab.evidence.report import span
from theorylab.evidence.times import TOLERANCE
from theorylab.studies.scaling.curves import Control, Curve, leading
from theorylab.studies.scaling.settings import Settings
from theorylab.verdicts import Verdict

NO_EFFECT = 1.1  # a ratio to the control within this factor of 1
_UNTOLD = "Without a control, these runs do not tell whether the network or the step size causes that growth."


def _listed(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def _grows(fit: Fit | None) -> bool:
    return fit is not None and fit.interval[0] > TOLERANCE


def _is_flat(fit: Fit | None) -> bool:
    return fit is not None and fit.interval[1] <= TOLERANCE


def _growth(settings: Settings, lead: Sequence[Curve]) -> str:
    protocol, name = lead[0].protocol, name_of(settings.algorithm)
    unit = "rounds of communication" if any(curve.measure == "rounds" for curve in lead) else "steps"
    problem, task = settings.ensemble.label, f"to bring all n agents within {settings.eps:g} of the optimum"
    if settings.metric.name != "error":
        task = f"to bring the {settings.metric.label} within {settings.eps:g}"
    if protocol == "hard":
        problem = "a worst-case problem, linear costs with one interval as the shared constraint"
        task = "to turn all n agents towards the optimum"
    elif protocol != "theorem" or lead[0].step_factor != 1:
        task += f", with {lead[0].label},"
    subject = f"On {problem}, the number T of {unit} that {name} needs {task}"
    slopes = [f"n^{fit.exponent:z.2f} on the {curve.place}" for curve in lead if (fit := curve.fit())]
    if not slopes:
        return f"{subject} could not be fitted against n."
    missing = [curve.place for curve in lead if not curve.fit()]
    return f"{subject} scales like {_listed(slopes)}" + (
        f"; there is no fit on the {_listed(missing)}." if missing else "."
    )


def _place(curve: Curve, lead: Sequence[Curve]) -> str:
    return curve.place if curve.protocol == lead[0].protocol else f"{curve.place} with {curve.label}"


def _by_finding(curves: Sequence[Curve], lead: Sequence[Curve], verdict: Verdict) -> dict[str, str]:
    """The places with this verdict, for each reason."""
    places: dict[str, list[str]] = {}
    for curve in (curve for curve in curves if curve.judgement.verdict == verdict):
        places.setdefault(curve.judgement.finding, []).append(f"the {_place(curve, lead)}")
    return {finding: _listed(where) for finding, where in places.items()}


def _outcome(settings: Settings, curves: Sequence[Curve], lead: Sequence[Curve]) -> str:
    exponents = _listed(f"{curve.predicted:g}" for curve in lead)
    source = "Dual averaging's bound" if settings.promised_power is None else "Its promised bound"
    noun = "exponents" if len(lead) > 1 else "an exponent"
    bound = f"{source} in the spectral gap, {settings.bound}, allows {noun} of {exponents}"
    for verdict, words in ((Verdict.FAIL, "and the check fails"), (Verdict.INCONCLUSIVE, "but the check is undecided")):
        for group in (lead, curves):
            if reasons := _by_finding(group, lead, verdict):
                finding, where = next(iter(reasons.items()))
                return f"{bound}, {words} on {where} ({finding})."
    below = [curve.place for curve in lead if curve.judgement.finding != "matches"]
    if not below:
        return f"{bound}, and the measurements match that."
    return f"{bound}, and the measurements keep to that, with room to spare on the {_listed(below)}."


def _cause(settings: Settings, lead: Sequence[Curve], controls: Mapping[str, Control]) -> str:
    fitted = [(fit, curve) for curve in lead if (fit := curve.fit())]
    if not fitted or lead[0].impure:
        return "So nothing can be said here of the network's effect."
    fit, steepest = max(fitted, key=lambda pair: pair[0].exponent)
    ratios = [ratio for control in controls.values() for ratio in control.mean_ratios]
    if all(_is_flat(curve.fit()) for curve in lead):
        if not ratios:
            return "At these sizes and this accuracy, T hardly grows with n."
        return (
            f"At these sizes and this accuracy T hardly grows with n, and it is {span(ratios)} times what it is when "
            "every agent talks to every other."
        )
    if not _grows(fit):
        return "The measurements leave open whether T grows with n."
    if (in_steps := steepest.fit("steps")) and _is_flat(in_steps):
        return (
            f"The growth lies in the rounds that each step takes: counted in steps, the exponent on the "
            f"{steepest.place} is {in_steps.exponent:z.2f}."
        )
    if steepest.protocol == "hard":
        return "The step size plays no part there, so the growth is the network's." if steepest.closed_form else _UNTOLD
    control = controls.get(steepest.graph)
    if not control or not (remaining := control.on_complete.fit(steepest.measure)):
        return _UNTOLD
    if all(1 / NO_EFFECT < ratio < NO_EFFECT for ratio in control.mean_ratios):
        cause = "the settings that the method takes for each graph"
        if settings.algorithm == DualAveraging():
            cause = "the step size, which shrinks with the gap,"
        return (
            f"That growth comes from {cause} and not from slow mixing: on the {steepest.place}, T is "
            f"{span(control.mean_ratios)} times what it is with the same settings when every agent talks to "
            "every other."
        )
    evidence = (
        f"with the {steepest.place}'s settings but every agent talking to every other, the exponent is "
        f"{remaining.exponent:z.2f}, and T on the {steepest.place} is {span(control.mean_ratios)} times as large."
    )
    if _is_flat(remaining):
        return f"That growth is the network's: {evidence}"
    if not _grows(remaining):
        return f"The control does not settle the cause: {evidence}"
    if remaining.exponent > fit.exponent - TOLERANCE:
        return f"That growth comes mainly from the method's own settings: {evidence}"
    return f"Both the network and the method's own settings add to that growth: {evidence}"


def answer(settings: Settings, curves: Sequence[Curve], controls: Mapping[str, Control]) -> str:
    """Three sentences: how T grows on which problem, whether that keeps to the bound, and why it grows."""
    lead = leading(curves)
    if not lead:
        return f"Nothing was measured: {curves[0].skipped}."
    return " ".join([_growth(settings, lead), _outcome(settings, curves, lead), _cause(settings, lead, controls)])


def _open_questions(curves: Sequence[Curve]) -> Iterable[str]:
    """The reason for each verdict but a pass, as the table has no room for them."""
    reasons: dict[tuple[Verdict, str], dict[str, list[str]]] = {}
    for curve in curves:
        verdict, finding = curve.judgement.verdict, curve.judgement.finding
        if verdict != Verdict.PASS and (curve.protocol != "control" or verdict != Verdict.SKIPPED):
            reasons.setdefault((verdict, finding), {}).setdefault(curve.protocol, []).append(curve.graph)
    for (verdict, finding), places in reasons.items():
        where = _listed(f"{protocol} ({', '.join(graphs)})" for protocol, graphs in places.items())
        yield f"{verdict.capitalize()} under {where}: {finding}."


def _placement(curves: Sequence[Curve]) -> Iterable[str]:
    steepest = max(curves, key=lambda curve: curve.predicted)
    fits = {curve.protocol: curve.fit() for curve in curves if curve.graph == steepest.graph}
    shuffled, placed = fits.get("tuned"), fits.get("tuned-sorted")
    if shuffled and placed:
        words = (
            f"With the step tuned for each run, the exponent on the {steepest.place} is {shuffled.exponent:z.2f} "
            f"when the data are shuffled over the agents, and {placed.exponent:z.2f} when like data are placed "
            "together."
        )
        if placed.interval[0] > shuffled.interval[1]:
            words += " So the network costs more when information has far to travel."
        yield words


def _sharpness(curves: Sequence[Curve]) -> Iterable[str]:
    hard = [curve for curve in curves if curve.closed_form]
    if hard and all(curve.equals_closed_form for curve in hard):
        products = [t * gap for curve in hard for t, gap in zip(curve.closed_form or (), curve.gaps, strict=True)]
        yield (
            "On the worst-case problem every simulated T equals its closed form, in which the step size plays no "
            f"part, and T x gap is {span(products)}. That is the evidence that the dependence on 1/gap is sharp."
        )


def _unused_calls(settings: Settings) -> Iterable[str]:
    if settings.set_calls and not settings.ensemble.example().constraints:
        calls = _listed(f"env.{name}" for name in sorted(settings.set_calls))
        yield f"The method calls {calls}, but this problem has no sets to test that on; --problem half-spaces has."


def _penalty_bias(settings: Settings, curves: Sequence[Curve]) -> Iterable[str]:
    if "penalty_gradient" in settings.set_calls and any(curve.times.count("censored") for curve in leading(curves)):
        yield (
            "With a constant step or a penalty of fixed weight, the agents settle outside the sets that bind. If that "
            "is why runs were censored, a shorter step, a heavier penalty or a larger eps lets them end."
        )


def proof_beside(proved: ProvedExponent, curves: Sequence[Curve]) -> str:
    fits = [(fit, curve.place) for curve in leading(curves) if (fit := curve.fit(in_gap=True))]
    measured = _listed(f"{fit.exponent:z.2f} on the {place}" for fit, place in fits)
    return (
        f"Proved: {proved}. The measured exponent of T in 1 / gap is {measured}. The proof bounds the worst case of a "
        "whole class, at other gaps, so the two need not agree and no verdict rests on it."
    )


def remarks(settings: Settings, curves: Sequence[Curve]) -> list[str]:
    """What else a reader of the table should know."""
    words = [*_unused_calls(settings), *_open_questions(curves), *_penalty_bias(settings, curves)]
    if not any(curve.impure for curve in curves):
        words += [*_placement(curves), *_sharpness(curves)]
    if settings.metric.name != "error":
        words.append(f"The bound {settings.bound} is about the worst agent's error, and need not hold for this metric.")
    if settings.noise:
        words.append("With noise, a run may come within eps by chance and leave again; T is its first visit.")
    if settings.step_factor != 1 and {"theorem", "fresh", "control"} & set(settings.protocols):
        words.append(f"The steps that are not tuned are {settings.step_factor:g} times the algorithm's own.")
    return words
