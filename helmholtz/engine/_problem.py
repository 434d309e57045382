"""Run a point problem on plain numbers or under any JAX transformation.

The search for a solution is never differentiated and never compiled twice: under `jax.jit` and
`jax.vmap` it is a callback into the same cached kernel. Derivatives are attached afterwards.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree

from helmholtz._errors import Status
from helmholtz._module import Array, Module, anonymous, is_traced
from helmholtz.engine._kernel import Kernel, compiled, flat, run, unpack


@dataclasses.dataclass(frozen=True)
class Problem:
    """One kind of question about one point. Its fields are compile-time options."""

    def solve(self, parameters: Any, inputs: Array) -> Any:
        """Search for the solution, a pytree like `blank`."""
        raise NotImplementedError

    def blank(self, parameters: Any) -> Any:
        """Any pytree with the structure of a solution."""
        raise NotImplementedError

    def attach(self, parameters: Any, inputs: Array, solution: Any) -> Any:
        """The same solution, with the derivatives that its equations imply."""
        raise NotImplementedError

    def report(self, parameters: Any, inputs: Array, solution: Any) -> dict[str, Array]:
        """What the caller gets, with a `status`; NaN where that is not OK."""
        raise NotImplementedError

    def __call__(self, parameters: Any, inputs: Array) -> dict[str, Array]:
        solution = self.solve(parameters, inputs)
        return {**self.report(parameters, inputs, solution), "solution": _as_vector(solution)}


@dataclasses.dataclass(frozen=True)
class Formula(Problem):
    """A problem with nothing to search for: all is in `report`."""

    def solve(self, parameters: Any, inputs: Array) -> Array:
        return self.blank(parameters)

    def blank(self, parameters: Any) -> Array:
        return jnp.zeros(1)

    def attach(self, parameters: Any, inputs: Array, solution: Array) -> Array:
        return solution


def evaluate(
    problem: Problem, parameters: Module, rows: Array, shape: tuple[int, ...]
) -> dict[str, Array]:
    """The problem's report for each row of inputs, arranged in the batch shape."""
    if isinstance(rows, np.ndarray) and is_concrete(parameters):
        table, layout = run(problem, parameters, rows, skip="solution")
        table.flags.writeable = False
        return unpack(table, layout, shape)
    if isinstance(problem, Formula):
        solutions = np.zeros((len(rows), 1))
    else:
        solutions = _solve(problem, parameters, rows)
    return _differentiable_report(problem, shape, anonymous(parameters), rows, solutions)


def solutions_of(problem: Problem, parameters: Module, rows: Array) -> Array:
    """Each row's solution as a vector without derivatives, which `restore` reads."""
    if isinstance(rows, np.ndarray) and is_concrete(parameters):
        table, layout = run(problem, parameters, rows)
        return table[:, layout["solution"][0] :]
    return _solve(problem, parameters, rows)


def restore(problem: Problem, parameters: Module, inputs: Array, vector: Array) -> Any:
    """A solution from its vector, with its derivatives."""
    _, unravel = ravel_pytree(problem.blank(parameters))
    return problem.attach(parameters, inputs, unravel(lax.stop_gradient(vector)))


def is_concrete(parameters: Module) -> bool:
    """Whether no leaf is traced; remembered, since it is asked on every call."""
    if "concrete" not in parameters._memo:
        parameters._memo["concrete"] = not is_traced(parameters)
    return parameters._memo["concrete"]


def _as_vector(solution: Any) -> Array:
    return jnp.concatenate([jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(solution)])


_traced_flat = jax.jit(functools.partial(flat, library=jnp))


def _solve(problem: Problem, parameters: Module, rows: Array) -> Array:
    values = (
        flat(parameters, np) if is_concrete(parameters) else _traced_flat(anonymous(parameters))
    )
    return _search(compiled(problem, parameters, rows.shape[1]), values, rows)


def _search(kernel: Kernel, values: Array, rows: Array) -> Array:
    start = kernel.layout["solution"][0]

    def on_host(values: Array, rows: Array) -> np.ndarray:
        """Each `vmap` adds a leading axis to both, of length one where it does not map."""
        values, rows = np.asarray(values), np.asarray(rows)
        if values.size == values.shape[-1]:
            table = kernel(values.ravel(), rows.reshape(-1, rows.shape[-1]), kernel.columns)
            return table[:, start:].reshape(*rows.shape[:-1], kernel.columns - start)
        count = max(len(values), len(rows))
        pairs = (np.broadcast_to(a, (count, *a.shape[1:])) for a in (values, rows))
        return np.stack(list(map(on_host, *pairs)))

    @jax.custom_jvp
    def search(values: Array, rows: Array) -> Array:
        if not is_traced((values, rows)):
            return jnp.asarray(on_host(values, rows))
        result = jax.ShapeDtypeStruct((len(rows), kernel.columns - start), float)
        return jax.pure_callback(on_host, result, values, rows, vmap_method="expand_dims")

    @search.defjvp
    def unmoved(primals: Any, _: Any) -> tuple[Array, Array]:
        solutions = search(*primals)
        return solutions, jnp.zeros_like(solutions)

    return search(values, rows)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _differentiable_report(
    problem: Problem, shape: tuple[int, ...], parameters: Module, rows: Array, solutions: Array
) -> dict[str, Array]:
    # Reverse mode then works out only the derivatives of the fields that the caller uses.
    @jax.checkpoint
    def point(inputs: Array, vector: Array) -> dict[str, Array]:
        return problem.report(parameters, inputs, restore(problem, parameters, inputs, vector))

    if shape != ():
        reports = jax.vmap(point)(rows, solutions)
        return {name: a.reshape(shape + a.shape[1:]) for name, a in reports.items()}

    # In a batch a failed point has zero derivatives, which keeps the others' sums usable.
    # Alone, that would pass for an answer.
    report = point(rows[0], solutions[0])
    everything = sum(jnp.sum(leaf) for leaf in jax.tree.leaves((parameters, rows)))
    poison = jnp.where(report.get("status", Status.OK) == Status.OK, 0.0, jnp.nan) * everything
    return {
        name: a + poison if jnp.issubdtype(a.dtype, jnp.floating) else a
        for name, a in report.items()
    }
