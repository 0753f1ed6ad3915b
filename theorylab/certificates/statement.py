"""What a certificate proves, in words."""

import math
from fractions import Fraction

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.ansatzes import is_random
from theorylab.certificates.checker.costs import Smooth, StronglyConvex
from theorylab.certificates.checker.files import written
from theorylab.certificates.checker.form import ERRORS, Certificate, Setting, combination
from theorylab.certificates.checker.lyapunov import converges
from theorylab.certificates.formulas import argument_names, linear
from theorylab.certificates.instances import SIZES, Method
from theorylab.certificates.reading.sequences import Sequence, order_of, value_at
from theorylab.certificates.reading.step_size import has_infinite_sum


def short(number: Fraction | float) -> str:
    return f"{float(number):.7g}"


def sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def _moves_with_start(certificate: Certificate) -> bool:
    """Whether moving the start and the problem together moves every point and the answer with them."""
    form, state = certificate.form, np.ones((1, 1), dtype=object)
    weights: list[Fraction] = []

    def respond(op: str, given: Array, _: Fraction) -> Array:
        weights.extend([] if op in ("mix", "average", *ERRORS) else given)
        return given if op in ("mix", "average") else 0 * given

    for stage in form.stages if certificate.setting.steps else form.stages[:1]:
        state, _ = stage.run(state, respond)
    if not certificate.setting.steps:  # from the fixed point's own direction, the step moves as the problem does
        return (
            all(weight == 1 for weight in weights) and state[:, 0].tolist() == certificate.proof["fixed mean"].tolist()
        )
    return all(weight == 1 for weight in (*weights, *combination(form.estimate, state)))


def class_in_words(setting: Setting) -> str:
    """For a headline."""
    words = [f"{setting.steps} steps"] if setting.steps else []
    if isinstance(setting.costs, StronglyConvex):
        words.append(f"kappa {float(setting.costs.kappa):g}")
    words.append(f"sigma {float(setting.sigma):g}")
    if setting.least is not None:
        words.append(f"least eigenvalue {float(setting.least):g}")
    words.append("random links" if setting.links == "random" else f"{setting.links} weights")
    if setting.kind == "supermartingale":
        sets = "a shared set" if setting.constrained else "no sets"
        words.append(sets if setting.regularity is None else f"regularity {float(setting.regularity):g}")
    return ", ".join([*words, *(["smooth costs"] if isinstance(setting.costs, Smooth) else [])])


def headline(certificate: Certificate) -> str:
    setting, bound = certificate.setting, f"{float(certificate.bound):.11g}"
    if setting.kind == "floor":
        a, b, c = (short(certificate.constants[name]) for name in "ABC")
        drift = f" + {c} * {short(setting.heterogeneity**2)}" if certificate.constants["C"] else ""
        return f"noise floor {bound} = {a} / {setting.agents} + {b}{drift}"
    if setting.kind == "supermartingale":
        return f"a supermartingale with K = {bound}"
    is_mean_square = setting.kind == "rate" and is_random(certificate.form, setting)
    return f"{'error' if setting.kind == 'horizon' else 'mean-square rate' if is_mean_square else 'rate'} {bound}"


def _told(certificate: Certificate) -> str:
    return ", ".join(f"env.{name} = {short(value)}" for name, value in certificate.told.items() if name not in SIZES)


def _spreads(certificate: Certificate) -> list[str]:
    """Where the agents' own answers may be, of which a horizon scores only the mean."""
    places = {"disagreement": "from that mean"} | (
        {"violation": "outside the set"} if certificate.setting.constrained else {}
    )
    sizes = {name: certificate.constants.get(name) for name in places}
    return [
        f"{f'up to {short(size)}' if size else 'any distance'} {places[n]}" for n, size in sizes.items() if size != 0
    ]


def schedule_converges(method: Method) -> bool | None:
    """Whether the method's own steps have an infinite sum and square-summable values; None if that is not known."""
    sums = [has_infinite_sum(method.reading.step_size, power) for power in (1, 2)]
    return None if None in sums else sums == [True, False]


def schedule_in_words(method: Method) -> str:
    alpha = method.reading.step_size
    if not isinstance(alpha, Sequence):
        return "its own step is constant, so convergence is not proved for it"
    if (order := order_of(alpha)) is None:
        return "whether its own steps meet the two conditions on their sums could not be decided"
    powers = f"k^{float(order[0]):g}" + (f" log(k)^{float(order[1]):g}" if order[1] else "")
    falls = powers if math.isfinite(order[0]) else "an exponential"
    own = f"its own steps, which start at {value_at(alpha, 0):.4g} and go as {falls},"
    if schedule_converges(method):
        return f"{own} meet both conditions"
    fault = "are NOT square-summable" if has_infinite_sum(alpha) else "have a FINITE sum"
    return f"{own} {fault}, so convergence is not proved for them"


def limits_of(certificate: Certificate, method: Method | None) -> list[str]:
    """What a headline must add, so that it does not promise more than the statement."""
    setting, told, limits = certificate.setting, certificate.told, []
    if setting.kind == "horizon" and (spreads := _spreads(certificate)):
        limits.append(f"that is at the agents' mean answer, and their own may lie {' and '.join(spreads)}")
    if setting.kind == "supermartingale" and not converges(certificate):
        limits.append("it bounds T(eps), but does not show that the agents converge")
    elif setting.kind == "supermartingale" and method:
        limits.append(f"almost-sure convergence if sum alpha = inf and sum alpha^2 < inf; {schedule_in_words(method)}")
    if setting.kind == "supermartingale" and isinstance(setting.costs, Smooth):
        alpha, most = method.reading.step_size if method else None, setting.costs.smoothness
        # A step that was told L = 1 scales with 1 / L, so no member of the class makes it shorter.
        never = isinstance(alpha, Fraction) and alpha > most and told.keys() & {"smoothness", "row_smoothness"}
        limits.append(f"only once alpha_k L <= {written(most)}" + (", WHICH ITS OWN STEP NEVER IS" if never else ""))
    if told.keys() & SIZES:
        limits.append(f"only for {_sizes(certificate, named_only=True)}")
    if _told(certificate):
        limits.append(f"told {_told(certificate)}")
    if setting.costs.is_lipschitz and told.keys() & {"smoothness", "row_smoothness"}:
        limits.append("WARNING: these costs have no such smoothness, so on them the step would read another")
    return limits


def _sizes(certificate: Certificate, named_only: bool = False) -> str:
    agents, dim = (certificate.told.get(name) for name in SIZES)
    words = [
        f"{agents} agents" if agents else "every number of agents",
        f"dimension {dim}" if dim else "every dimension",
    ]
    return " and ".join(word for word in words if not (named_only and word.startswith("every")))


def _networks(setting: Setting) -> str:
    sigma = written(setting.sigma)
    if setting.links == "random":
        return f"any doubly stochastic W that is drawn afresh at each step, with lambda_2(E W^T W) <= {sigma}^2"
    if setting.links == "varying":
        return f"any W at each step whose rows and columns sum to 1, with |W - 11^T/n| <= {sigma}"
    lowest = f"-{sigma}" if setting.least is None else written(setting.least)
    return f"one fixed symmetric W whose rows sum to 1 and whose other eigenvalues lie in [{lowest}, {sigma}]"


def _costs(setting: Setting) -> str:
    costs = setting.costs
    if isinstance(costs, StronglyConvex):
        return f"all f_i that are 1-smooth and 1/{written(costs.kappa)}-strongly convex"
    if not isinstance(costs, Smooth):
        return f"all convex f_i whose subgradients have norm at most {'1' if setting.steps else 'G'}"
    if setting.steps:
        size = written(setting.heterogeneity)
        spread = f"whose gradients at the minimizer have a variance over the agents of at most {size}^2"
        return f"all convex {written(costs.smoothness)}-smooth f_i {spread}"
    return (
        "all convex L-smooth f_i whose gradients have norm at most G on X, from the step at which "
        f"alpha_k L <= {written(costs.smoothness)}"
    )


def _sets(certificate: Certificate) -> str:
    setting = certificate.setting
    if not setting.has_sets:
        return "on the problem without sets"
    if setting.constrained:
        holding = " and that holds the start" if setting.steps else ""
        return f"on any one closed convex set X that all agents share{holding}"
    own = "E dist^2(x, a random component of X_i)" if "drawn normal" in certificate.form.ops else "dist^2(x, X_i)"
    return (
        f"on any closed convex sets X_i whose intersection X has dist^2(x, X) <= {written(setting.regularity)} times "
        f"the agents' mean of {own}"
    )


def _center(certificate: Certificate) -> str:
    """Of a supermartingale: what z is nearest to."""
    probe, estimate = certificate.ansatz.probe, certificate.form.estimate
    assert probe
    row = probe.points[-2]
    if row.tolist() == [*estimate, *[0] * len(probe.ops)]:
        return "the agents' mean"
    names = argument_names(certificate, [f"s{place + 1}" for place in range(len(estimate))]).signals
    return f"the agents' mean of {linear(row, names)}, where s is the state of the linear form that --check prints"


def _conclusion(certificate: Certificate) -> str:
    form, setting, bound = certificate.form, certificate.setting, written(certificate.bound)
    constants = {name: written(value) for name, value in certificate.constants.items()}
    start = "any common start" if _moves_with_start(certificate) else "a common start at the origin"
    if setting.kind == "rate":
        within = "is, in root mean square, within" if is_random(form, setting) else "is within"
        return (
            f"from any start, every agent's answer after k steps {within} C rho^k of f's minimizer, where "
            f"rho = {bound} and C does not depend on k."
        )
    if setting.kind == "floor":
        return (
            "from any start, the long-run mean over the steps and the agents of E|answer - x*|^2 is at most "
            f"(A / n + B) s^2 + C zeta^2, where A = {constants['A']}, B = {constants['B']} and C = {constants['C']}. "
            "Each call of a gradient adds fresh noise of mean 0 and variance at most s^2, independently for each "
            "agent, and zeta^2 is the agents' mean squared gradient at x*."
        )
    if setting.kind == "horizon":
        spreads = _spreads(certificate)
        own = f"In root mean square, the agents' own answers may lie {' and '.join(spreads)}. " if spreads else ""
        inside = "Each answer lies in the set." if certificate.constants.get("violation") == 0 else ""
        return (
            f"from {start} within {written(setting.distance)} of a minimizer, f(the agents' mean answer) - f* <= "
            f"{bound} after {setting.steps} step{'s' if setting.steps != 1 else ''}. {own}{inside}"
        ).rstrip()
    center = _center(certificate)
    limit = (
        " If sum alpha_k = inf and sum alpha_k^2 < inf, all agents converge almost surely to one minimizer."
        if converges(certificate)
        else ""
    )
    return (
        "with any steps alpha_k > 0 on the subgradients, at every k and for every x* in X, "
        f"E V(next) <= V - alpha_k (f(z) - f(x*)) - eta r + B alpha_k^2 G^2, where B = {constants['B']} and "
        f"eta = {written(certificate.proof['gain'][0])}. Here z is the point of X nearest to {center}, and r is the "
        f"agents' mean squared distance from z.{limit} From {start} within D of a minimizer, "
        f"V <= {constants['v']} D^2. So with the constant step eps / (2 B G^2), the mean over T steps of "
        f"E f(z) - f* is at most eps once T >= K (D G / eps)^2, where K = {bound}. K is only an upper bound."
    )


def statement(certificate: Certificate) -> str:
    form, setting = certificate.form, certificate.setting
    sentences = [
        f"For {_sizes(certificate)}, {_networks(setting)}, and {_costs(setting)}: {_conclusion(certificate)}",
        f"It covers exact arithmetic{'' if setting.kind == 'floor' else ' and exact gradients'}, with every agent "
        f"awake, no regularizer and the quadratic mirror map, {_sets(certificate)}. Here f is the mean of the f_i.",
    ]
    if errors := set(form.ops) & set(ERRORS):
        unbiased = "" if "biased error" in errors else "unbiased "
        sentences.append(
            f"It holds for any {unbiased}compressor with E|C(a) - a|^2 <= {short(form.compression)} |a|^2."
        )
    if setting.links == "varying" and is_random(form, setting):
        sentences.append("The weights do not depend on any of the method's draws.")
    if told := _told(certificate):
        sentences.append(f"The step is told {told}, whatever the instance's own are.")
    return " ".join(sentences)
