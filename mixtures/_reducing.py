"""The reducing functions of Kunz and Wagner."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from helmholtz._module import Array, Module
from helmholtz.eos._terms import as_array

# Where two components are both absent, their term is 0/0. This decides it, and changes no digit.
_TRACE = 1e-30


class Reducing(Module):
    """T_r and 1/rho_r as double sums over the components; arrays are [T or v, i, j]."""

    def __init__(
        self, T_red: np.ndarray, rho_red: np.ndarray, pairs: Mapping[tuple[int, int], Any]
    ) -> None:
        size = rho_red ** (-1 / 3)
        self.mean = np.array([np.sqrt(np.outer(T_red, T_red)), np.add.outer(size, size) ** 3 / 8])
        beta: Any = np.ones(self.mean.shape).tolist()
        gamma: Any = np.ones(self.mean.shape).tolist()
        for (i, j), pair in pairs.items():
            for k, suffix in enumerate("Tv"):
                beta[k][i][j], beta[k][j][i] = pair[f"beta_{suffix}"], 1 / pair[f"beta_{suffix}"]
                gamma[k][i][j] = gamma[k][j][i] = pair[f"gamma_{suffix}"]
        self.beta, self.gamma = as_array(beta), as_array(gamma)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        x_i, x_j = x[:, None], x[None, :]
        skew = (x_i + x_j + _TRACE) / (self.beta * x_i + x_j / self.beta + _TRACE)
        T_r, v_r = jnp.sum(x_i * x_j * skew * self.gamma * self.mean, axis=(1, 2))
        return T_r, 1 / v_r
