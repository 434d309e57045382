"""Langmuir constants of Kihara guests in the spherical cages of a hydrate."""

import functools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from helmholtz._module import Array

BOLTZMANN = 1.380649e-23  # J/K
_NODES = 64  # of the radial quadrature, for a relative error of 3e-8


def langmuir(cage: Mapping[str, Any], guests: Mapping[str, Array], T: Array) -> Array:
    """C in 1/Pa, for each guest alone in the cage."""
    reach = min(cage["shell_radius_m"]) - guests["core_radius"]
    return _integral(lambda r: _cell_potential(cage, guests, r), reach, T)


def second_langmuir(cage: Mapping[str, Any], guests: Mapping[str, Array], T: Array) -> Array:
    """D in 1/Pa, for each guest joining a like one: the two move as a rigid dumbbell."""
    half, core = guests["pair_half_distance"], guests["core_radius"]
    q6 = (guests["pair_sigma"] / (2 * (half - core))) ** 6
    mutual = 4 * guests["pair_epsilon"] * q6 * (q6 - 1)

    def energy(r: Array) -> Array:
        ends = r + np.array([-1.0, 1.0])[:, None, None] * half
        return jnp.sum(_cell_potential(cage, guests, ends), axis=0) + mutual

    return _integral(energy, min(cage["shell_radius_m"]) - core - half, T)


def _integral(energy: Any, reach: Array, T: Array) -> Array:
    """The Boltzmann factor of an energy in kelvin, integrated over a sphere and divided by kT."""
    nodes, weights = _quadrature()
    factors = jnp.exp(-energy(nodes * reach) / T)
    return 4 * np.pi / (BOLTZMANN * T) * reach**3 * jnp.sum(weights * factors, axis=0)


@functools.cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes s in (0, 1), as a column, and their weights times s^2."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s = (nodes[:, None] + 1) / 2
    return s, weights[:, None] / 2 * s**2


def _cell_potential(cage: Mapping[str, Any], guests: Mapping[str, Array], r: Array) -> Array:
    """The energy over k, in K, at distances r[..., guest] from the centre; it is even in r."""
    shape = (-1,) + (1,) * r.ndim
    radius = np.reshape(cage["shell_radius_m"], shape)
    waters = np.reshape(cage["shell_waters"], shape)
    x, b, s6 = r / radius, guests["core_radius"] / radius, (guests["sigma"] / radius) ** 6

    def antiderivative(gap: Array) -> Array:
        u = 1 / gap
        return s6 * u**4 * (s6 * u**6 * (1 / 10 + b * u / 11) - (1 / 4 + b * u / 5))

    shells = waters * radius * (antiderivative(1 - b - x) - antiderivative(1 - b + x))
    return 2 * guests["epsilon"] / r * jnp.sum(shells, axis=0)
