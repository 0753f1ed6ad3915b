"""Settings that several methods share, and their checks. None always stands for the default."""

from abc import abstractmethod
from collections.abc import Callable

from theorylab.algorithms.compressors import Compressor, Quantize, RandK, TopK
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import ConstantStep
from theorylab.errors import InputError, look_up, require_positive

COMPRESSORS: dict[str, Callable[[int], Compressor]] = {"top-k": TopK, "rand-k": RandK, "quantize": Quantize}
# Fifteen values, so four bits, for each entry.
DEFAULT_COMPRESSOR = Quantize(7)


def check_positive(name: str, value: float | None) -> None:
    if value is not None:
        require_positive(name, value)


def check_share(name: str, value: float | None) -> None:
    if value is not None and (isinstance(value, str) or not 0 < value <= 1):
        raise InputError(f"{name} must be above 0 and at most 1, not {value}")


def as_compressor(setting: object) -> Compressor:
    """A compressor as it is, or from text such as "top-k:2"."""
    if isinstance(setting, Compressor):
        return setting
    name, _, number = str(setting).partition(":")
    if not number.isdecimal():
        raise InputError(f"write a compressor as top-k:2, rand-k:2 or quantize:7, not {setting!r}")
    return look_up("compressor", name, COMPRESSORS)(int(number))


class GapStep(ConstantStep):
    """A constant step whose default is stable for all weights that have the network's gap."""

    @abstractmethod
    def default_share(self, gap: float) -> float:
        """Of 1 / smoothness."""

    def step_length(self, env: Env) -> float:
        return self.alpha or self.default_share(env.gap) / (env.smoothness or 1.0)
