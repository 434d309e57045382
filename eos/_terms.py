"""The residual terms of multiparameter equations, laid out so that their sums vectorise."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from helmholtz._module import Array, Module, is_traced

# One function of (delta, tau): for each kind of term, equally long lists of coefficients.
Blocks: TypeAlias = Mapping[str, Mapping[str, Any]]

_BELL = ("n", "d", "t", "eta", "epsilon", "beta", "gamma")
TERM_KINDS = {
    "power": ("n", "d", "t", "l"),
    "gaussian": _BELL,
    "gerg": _BELL,
    "gao_b": (*_BELL, "b"),
}
_REALS = ("n", "t", "eta", "epsilon", "beta", "gamma", "b")
_ROWS = 6


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Layout:
    """All that is whole-numbered in a table of terms, term by term down each column."""

    kind: tuple[str, ...]
    d: tuple[int, ...]
    l: tuple[int, ...]
    owners: tuple[tuple[int, ...], ...]  # of each column: one component, or a pair

    def grid(self, name: str) -> np.ndarray:
        return np.reshape(getattr(self, name), (len(self.owners), -1)).T


class Terms(Module):
    """A sum of functions of (delta, tau), each weighted by its owners' mole fractions."""

    def __init__(self, functions: Mapping[tuple[int, ...], Blocks]) -> None:
        terms: list[dict[str, Any]] = []
        owners: list[tuple[int, ...]] = []
        for owner, blocks in functions.items():
            own = [
                {"kind": kind} | dict(zip(block, values, strict=True))
                for kind, block in blocks.items()
                if kind in TERM_KINDS
                for values in zip(*block.values(), strict=True)
            ]
            own += [{"kind": "power"}] * (-len(own) % _ROWS)
            terms += own
            owners += [owner] * (len(own) // _ROWS)
        kind, d, l = (tuple(term.get(key, 0) for term in terms) for key in ("kind", "d", "l"))
        self.layout = _Layout(kind, d, l, tuple(owners))
        reals = as_array([[term.get(key, 0.0) for term in terms] for key in _REALS])
        self.coefficients = reals.reshape(len(_REALS), len(owners), _ROWS).transpose(0, 2, 1)

    def __call__(self, delta: Array, tau: Array, x: Array) -> Array:
        n, t, eta, epsilon, beta, gamma, b = self.coefficients
        kind, d, l = (self.layout.grid(name) for name in ("kind", "d", "l"))
        bell = beta * (tau - gamma) ** 2
        gao = kind == "gao_b"
        in_tau = t * jnp.log(tau) - (kind == "gaussian") * bell + gao / (bell + b + ~gao)
        in_delta = (
            (l > 0) * _powers(delta, l)
            + eta * (delta - epsilon) ** 2
            + (kind == "gerg") * beta * (delta - gamma)
        )
        terms = n * _powers(delta, d) * jnp.exp(in_tau - in_delta)
        return jnp.sum(jnp.sum(terms, axis=0) * weights(self.layout.owners, x))


class NonanalyticTerms(Module):
    """The terms that shape the critical region in the reference equations of CO2 and water."""

    _NAMES = ("n", "a", "b", "beta", "A", "B", "C", "D")

    def __init__(self, blocks: Mapping[int, Mapping[str, Sequence[float]]]) -> None:
        self.owners = tuple((i,) for i, block in blocks.items() for _ in block["n"])
        self.coefficients = np.hstack([[b[key] for key in self._NAMES] for b in blocks.values()])

    def __call__(self, delta: Array, tau: Array, x: Array) -> Array:
        n, a, b, beta, A, B, C, D = self.coefficients
        # The offset keeps four derivatives finite at delta = 1, and changes no digit elsewhere.
        q = (delta - 1) ** 2 + 1e-20
        theta = 1 - tau + A * jnp.exp(jnp.log(q) / (2 * beta))
        distance = theta**2 + B * jnp.exp(a * jnp.log(q))
        terms = n * delta * jnp.exp(b * jnp.log(distance) - C * q - D * (tau - 1) ** 2)
        return jnp.sum(terms * weights(self.owners, x))


def as_array(values: Any) -> Array:
    """Nested lists as one array of floats: NumPy's, unless they hold a tracer."""
    return (jnp if is_traced(values) else np).asarray(values, dtype=float)


def weights(owners: Sequence[tuple[int, ...]], x: Array) -> Array:
    """x_i for each owner (i,) and x_i x_j for each (i, j), without indexing."""
    components = np.arange(x.shape[0])[:, None]
    first = jnp.sum((components == [owner[0] for owner in owners]) * x[:, None], axis=0)
    partners = np.array([owner[1] if len(owner) == 2 else -1 for owner in owners])
    return first * (jnp.sum((components == partners) * x[:, None], axis=0) + (partners < 0))


def _powers(base: Array, exponents: np.ndarray) -> Array:
    """Whole powers by repeated squaring, so that all derivatives are exact at zero."""
    result = jnp.ones(exponents.shape)
    for bit in range(int(exponents.max()).bit_length()):
        result = result * jnp.where(exponents >> bit & 1, base, 1.0)
        base = base * base
    return result
