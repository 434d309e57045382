"""Move work out of loops: XLA does not, and model authors should not have to."""

from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import Literal


def hoist(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """The same function, with all that does not depend on its arguments evaluated here and now."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    jaxpr, constants = closed.jaxpr, closed.consts
    varying = set(jaxpr.invars)
    early, late = [], []
    for equation in jaxpr.eqns:
        if any(v in varying for v in equation.invars if not isinstance(v, Literal)):
            varying.update(equation.outvars)
            late.append(equation)
        else:
            early.append(equation)

    uses = [v for equation in late for v in equation.invars] + list(jaxpr.outvars)
    needed = {v for v in uses if not isinstance(v, Literal)}
    carried = [v for equation in early for v in equation.outvars if v in needed]
    before = jaxpr.replace(eqns=early, outvars=carried)
    after = jaxpr.replace(eqns=late, invars=[*carried, *jaxpr.invars])
    values = jax.core.eval_jaxpr(before, constants, *jax.tree.leaves(examples))
    structure = jax.tree.structure(shapes)

    def remainder(known: list[Any], *arguments: Any) -> Any:
        inputs = [*known[len(constants) :], *jax.tree.leaves(arguments)]
        outputs = jax.core.eval_jaxpr(after, known[: len(constants)], *inputs)
        return jax.tree.unflatten(structure, outputs)

    return jax.tree_util.Partial(remainder, [*constants, *values])
