"""Dual averaging as one jitted `fori_loop` in float64."""

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)
NAME = f"JAX {jax.__version__}"


def prepare(weights, signed_features, radius, scale, steps, trials):
    # Rows padded to the largest degree serve any graph, as CSR does, and make mixing a few gathers.
    neighbours = np.argsort(weights == 0, axis=1, kind="stable")[:, : np.count_nonzero(weights, axis=1).max()]
    shares = np.take_along_axis(weights, neighbours, axis=1)

    def trial(features):
        def step(t, state):
            x, z, average = state
            mixed = sum(share[:, None] * z[column] for share, column in zip(shares.T, neighbours.T, strict=True))
            z = mixed - features * (jnp.sum(features * x, axis=1, keepdims=True) < 1)
            point = -scale / jnp.sqrt(t) * z
            length = jnp.linalg.norm(point, axis=1, keepdims=True)
            return point * (radius / jnp.maximum(length, radius)), z, average + (x - average) / t

        return jax.lax.fori_loop(1, int(steps) + 1, step, (jnp.zeros_like(features),) * 3)[2]

    # Each trial has its own copy of the data, as it has in theorylab's lanes.
    data = jnp.array(signed_features if trials == 1 else [signed_features] * int(trials))
    compiled = jax.jit(trial if trials == 1 else jax.vmap(trial)).lower(data).compile()
    return lambda: np.asarray(compiled(data)).reshape(-1, *signed_features.shape)[0]
