"""Every property of a solid, by differentiating the potential of its host."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from helmholtz._fluid import AbstractFluid
from helmholtz._module import Array
from helmholtz._properties import derivatives, phase_fields, safe_log, standard_potentials
from helmholtz.engine._arrays import matmul, solve
from helmholtz.equilibrium._system import AnchoredSolid


class SolidPotentials(NamedTuple):
    """Per mole of host."""

    ln_saturation: Array
    K: Array  # moles of each component, over z
    h: Array
    s: Array
    v: Array


def solid_potentials(
    model: AbstractFluid, solid: AnchoredSolid, T: Array, p: Array, z: Array, mu: Array
) -> SolidPotentials:
    """The solid at fugacities z exp(mu)."""
    per_feed, R = jnp.exp(mu), model.gas_constant(solid.host)
    ln_f_host, (d_T, d_p, d_f) = jax.value_and_grad(solid.ln_host_fugacity, (1, 2, 3))(
        model, T, p, z * per_feed
    )
    z_host = jnp.sum(solid.host * z)
    z_host = jnp.where(z_host > 0, z_host, 1.0)
    K = solid.host / z_host - per_feed * d_f
    standard, standard_d_T = derivatives(lambda T: standard_potentials(model, T, R), T, 1)
    h = -R * T**2 * (d_T + jnp.sum(K * z * standard_d_T))
    ln_saturation = jnp.sum(solid.host * mu) + jnp.log(z_host) - ln_f_host
    g = R * T * (jnp.sum(K * z * (standard + mu + safe_log(z))) - ln_saturation)
    return SolidPotentials(ln_saturation, K, h, (h - g) / T, R * T * d_p)


def solid_properties(
    model: AbstractFluid, solid: AnchoredSolid, T: Array, p: Array, z: Array, mu: Array
) -> tuple[dict[str, Array], Array]:
    """The fields of `State`, per mole of solid, and the moles of solid per mole of host."""

    def extensive(variables: Array) -> tuple[Array, SolidPotentials]:
        at = solid_potentials(model, solid, variables[0], variables[1], z, variables[2:])
        return jnp.concatenate([jnp.stack([at.h, at.v]), solid.guest_part(at.K)]), at

    slopes, at = jax.jacfwd(extensive, has_aux=True)(jnp.concatenate([jnp.stack([T, p]), mu]))
    by_conditions = slopes[:2, :2]
    if len(solid.guests):
        # Heat capacity and compressibility hold the composition fixed, not the fugacities.
        by_guests = matmul(slopes[:, 2:], solid.guests.T)
        by_conditions -= matmul(by_guests[:2], solve(by_guests[2:], slopes[2:, :2]))
    moles = jnp.sum(at.K * z)
    (cp, _), (dv_dT, dv_dp) = by_conditions / moles
    rho = moles / at.v
    ln_K = jnp.log(jnp.where(at.K > 0, at.K, 1.0) / moles)
    fields = phase_fields(
        model,
        T=T,
        p=p,
        rho=rho,
        x=at.K * z / moles,
        h=at.h / moles,
        s=at.s / moles,
        cv=cp + T * dv_dT**2 / dv_dp,
        dp_dT=-dv_dT / dv_dp,
        dp_drho=-1 / (dv_dp * rho**2),
        ln_f=mu + safe_log(z),
        ln_f_per_x=jnp.where(at.K > 0, mu - ln_K, jnp.inf),
        alphar=jnp.array(jnp.nan),
    )
    return fields, moles
