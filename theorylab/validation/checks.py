"""The one list of checks, and how `requires` and `promises` pick from it."""

from collections.abc import Callable
from dataclasses import dataclass

from theorylab.algorithms.base import Algorithm, promises, requirements
from theorylab.validation import contract, probes
from theorylab.validation import promises as promised
from theorylab.validation.convergence import converges
from theorylab.validation.finding import Finding, Trial
from theorylab.validation.scenarios import SCENARIOS, Scenario

EXACT = ("converges", "linear_rate", "rate_t", "rate_gap")


@dataclass(frozen=True)
class Check:
    """Attributes:
    scenarios: it runs on those of these that suit the algorithm.
    promises: it applies if any one is made; always, if there are none.
    is_long: whether it takes long runs, and so speaks of convergence.
    """

    name: str
    run: Callable[[Trial], Finding]
    scenarios: tuple[str, ...] = tuple(SCENARIOS)
    promises: tuple[str, ...] = ()
    is_long: bool = False

    @property
    def is_contract(self) -> bool:
        return self.name.startswith("contract")

    def is_promised(self, algorithm: Algorithm) -> bool:
        made = promises(algorithm)
        needed = [SCENARIOS[name].promise for name in self.scenarios]
        return (not self.promises or bool(made.keys() & set(self.promises))) and any(
            p is None or p in made for p in needed
        )

    def suitable(self, algorithm: Algorithm) -> list[Scenario]:
        needs, made = requirements(algorithm), promises(algorithm)
        scenarios = [SCENARIOS[name] for name in self.scenarios]
        return [s for s in scenarios if not needs & s.lacks and (s.promise is None or s.promise in made)]


CHECKS = (
    Check("contract:shapes", contract.shapes),
    Check("contract:finite", contract.finite),
    Check("contract:no-mutation", contract.no_mutation),
    Check("contract:reproducible", contract.reproducible),
    Check("contract:no-hidden-state", contract.no_hidden_state),
    Check("contract:independent-trials", contract.independent_trials),
    Check("locality", probes.locality),
    Check("symmetry", probes.symmetry),
    Check("step-sum", probes.step_sum, ("unlike-objectives",), EXACT),
    *(Check(f"convergence:{name}", converges, (name,), EXACT, True) for name in SCENARIOS),
    *(Check(f"neighborhood:{name}", promised.neighborhood, (name,), ("neighborhood",), True) for name in SCENARIOS),
    Check("linear-rate", promised.linear_rate, ("unlike-objectives",), ("linear_rate",), True),
    Check("rate-in-t", promised.rate_in_time, ("unlike-objectives", "nonsmooth"), ("rate_t",), True),
    Check("rate-in-gap", promised.rate_in_gap, ("unlike-objectives",), ("rate_gap",), True),
)
