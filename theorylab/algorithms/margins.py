"""How far a network's weights are from making a constant step oscillate."""

from weakref import WeakKeyDictionary

from theorylab.networks.base import Network, PeriodicNetwork, StaticNetwork
from theorylab.networks.random_links import RandomLinks
from theorylab.networks.spectrum import least_eigenvalue

_KNOWN: WeakKeyDictionary[Network, float] = WeakKeyDictionary()


def _computed(network: Network) -> float:
    if isinstance(network, StaticNetwork) and "symmetric_weights" in network.traits:
        return 1 + least_eigenvalue(network.weights)
    if isinstance(network, RandomLinks):
        return 1 + least_eigenvalue(network.expected_weights())
    if isinstance(network, PeriodicNetwork):
        # One exact average makes a period's gap 1, however long and wild the steps before it.
        least = min(least_eigenvalue((step.weights + step.weights.T) / 2) for step in network.steps)
        spread_out = min(1.0, 1 + least) * min(1.0, 2 / len(network.steps))
        return spread_out if "symmetric_weights" in network.traits else min(spread_out, network.gap)
    return network.gap


def margin(network: Network) -> float:
    """1 + the weights' least eigenvalue, at most 1; times 2 / period if they repeat; at most the gap if asymmetric."""
    if network not in _KNOWN:
        _KNOWN[network] = min(1.0, _computed(network))
    return _KNOWN[network]
