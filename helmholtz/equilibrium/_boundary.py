"""The first point along a path at which a phase appears, or the vapour fraction has a given value.

The path runs in T, in p or in composition. TP flashes march along it, in steps that shorten where
the phases change quickly or a new one is near; a step across the event is bisected, Newton's method
on the coexistence equations finishes, and one more flash confirms that the result is stable.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from helmholtz._errors import Status
from helmholtz._module import Array
from helmholtz.engine._arrays import choose, one_hot, row
from helmholtz.equilibrium._coexistence import (
    AMOUNTS,
    LN_P,
    LN_T,
    Equations,
    converge,
    fixing,
    shift_index,
)
from helmholtz.equilibrium._conditions import wilson_ln_K
from helmholtz.equilibrium._kinds import (
    SUPERCRITICAL,
    VAPOR,
    Named,
    confirms,
    named,
    separations,
    united,
)
from helmholtz.equilibrium._points import EquilibriumProblem, Question, checked_feed
from helmholtz.equilibrium._system import Phases, System
from helmholtz.equilibrium._tp_flash import tp_flash

ALONG_T, ALONG_P, ALONG_COMPOSITION = range(3)
ANY_KIND = -1

_UNITS = np.array([0.1, 1.0, 1.5])  # the longest step in ln T, ln p and the shift
_FINE = 0.04  # in those units: Newton's method is tried across a step this short
_FINEST = 1e-10
_MAX_FLASHES = 600


class Path(NamedTuple):
    """Where to look, and for what. Each field is one input column."""

    T: Array  # where the path runs in T or p, its start; NaN leaves that to the search
    p: Array
    along: Array
    rising: Array
    vapor_fraction: Array = np.nan  # the event, unless it is NaN; then the event is that ...
    kinds: Array = 0  # ... phases of these kinds (a bit mask) ...
    count: Array = 1  # ... come to number this many, or cease to, ...
    beside: Array = ANY_KIND  # ... with one of these kinds on the other side
    component: Array = -1  # along composition: ln of this one's amount relative to z is the shift


def kind_mask(*kinds: int) -> int:
    return sum(1 << kind for kind in set(kinds))


class _Probe(NamedTuple):
    state: Named
    at: Array  # distance along the path, in its units
    margin: Array


class _March(NamedTuple):
    at: Array  # to be flashed next
    near: _Probe  # the last state before the event, once `started`
    far: _Probe  # a state beyond a change, if `bracketed`
    started: Array
    retreating: Array  # the start lay beyond the event
    bracketed: Array
    fine: Array
    candidate: Phases  # if OK, the next flash is there to confirm it
    failure: Array
    flashes: Array
    finished: Array


@dataclasses.dataclass(frozen=True)
class Boundary(EquilibriumProblem):
    """Inputs: z and the fields of `Path`."""

    directions = 1
    chunk = 16

    def read(self, system: System, inputs: Array) -> Question:
        path = Path(*inputs[system.size :])
        free = jnp.arange(2) == path.along
        given = jnp.stack([path.T, path.p])
        z, safe, valid = checked_feed(inputs[: system.size], jnp.where(free, 1.0, given))
        valid &= ~((path.vapor_fraction < 0) | (path.vapor_fraction > 1))
        valid &= ~jnp.isnan(path.vapor_fraction) | (path.kinds != 0)
        T, p = jnp.where(free, jnp.nan, safe)
        start_T, start_p = jnp.where(free, given, safe)
        return Question(z, T, p, valid, path._replace(T=start_T, p=start_p))

    def equations(self, system: System, question: Question, phases: Phases) -> Equations:
        path: Path = question.details
        direction = 1.0 * one_hot(path.component, system.size)
        held = jnp.stack([jnp.where(path.along == ALONG_T, 1, 0), jnp.where(path.along == 2, 1, 2)])
        indices = jnp.array([LN_T, LN_P, shift_index(phases)])
        T, p = (jnp.where(jnp.isnan(given), 1.0, given) for given in (question.T, question.p))
        values = jnp.stack([jnp.log(T), jnp.log(p), 0.0])
        conditions = Equations(
            question.z,
            direction[None],
            fixing(phases, row(indices, held[0]), row(indices, held[1])),
            jnp.stack([row(values, held[0]), row(values, held[1])]),
        )
        state = named(system, conditions.feed(phases.shift), phases)
        slots, amount = _event(path, lax.stop_gradient(state))
        event = jnp.pad(1.0 * slots, (AMOUNTS, conditions.weights.shape[1] - shift_index(phases)))
        return conditions._replace(
            weights=jnp.concatenate([conditions.weights, event[None]]),
            values=jnp.append(conditions.values, amount),
        )

    def search(self, system: System, question: Question) -> Phases:
        z, path = question.z, question.details
        along, blank = path.along.astype(int), self.blank(system)
        feed = self.equations(system, question, blank).feed
        origin, ahead, behind = _extent(system, z, path)
        unit = row(jnp.asarray(_UNITS), along) * jnp.where(path.rising, 1, -1)
        ahead, behind = (ahead - origin) / unit, (behind - origin) / unit
        held = jnp.stack([jnp.log(path.T), jnp.log(path.p), 0.0])
        # Rising in T, the search starts near the triple point and looks below it only if it must.
        two_legs = (along == ALONG_T) & (path.rising > 0)

        def flash(at: Array) -> _Probe:
            ln_T, ln_p, shift = jnp.where(one_hot(along, 3), origin + unit * at, held)
            moved = feed(shift[None])
            phases, margin = tp_flash(system, jnp.exp(ln_T), jnp.exp(ln_p), moved)
            return _Probe(named(system, moved, phases._replace(shift=shift[None])), at, margin)

        def propose(near: _Probe, far: _Probe) -> tuple[Phases, Array]:
            same = _continuity(near, far)[1]  # as either side of a vapour fraction
            guess = choose(same, near.state.phases, united(near.state, far.state))
            equations = self.equations(system, question, guess)
            found = converge(system, equations, guess, caloric=False)
            event = equations.weights[2, AMOUNTS : shift_index(found)]
            exact = (event > 0) & (equations.values[2] == 0)
            found = found._replace(amounts=jnp.where(exact, 0.0, found.amounts))
            state = named(system, feed(found.shift), found)
            # Near a critical point, vapour and liquid can trade places on the way.
            unswapped = jnp.all(_event(path, state)[0] == (event > 0)) | (path.kinds != 0)
            found = found._replace(amounts=jnp.maximum(found.amounts, 0.0))
            at = (row(jnp.stack([found.ln_T, found.ln_p, found.shift[0]]), along) - origin) / unit
            inside = jnp.abs(2 * at - near.at - far.at) < 2 * jnp.abs(far.at - near.at) + 1e-4
            usable = state.valid & inside & unswapped
            return found._replace(status=jnp.where(usable, Status.OK, blank.status)), at

        def step(march: _March) -> _March:
            probe = flash(march.at)
            confirming = march.candidate.ok
            confirmed = confirming & confirms(z, probe.state.phases, march.candidate)
            good = probe.state.phases.ok

            beyond = good & ~two_legs & march.retreating & ~_is_before(path, probe.state)
            beyond &= march.at > behind
            opens = ~march.started & ~confirming
            uneventful = _is_uneventful(path, march.near, probe)
            near = choose(opens | (~confirming & uneventful), probe, march.near)
            far = choose(~confirming & ~uneventful, probe, march.far)
            bracketed = ~opens & (march.bracketed | ~uneventful)

            width = jnp.abs(far.at - near.at)
            crossed, simple = _compare(path, near, far)
            # A phase, or a vapour fraction, may come and go just before another change.
            at_edge = (path.vapor_fraction == 0) | (path.vapor_fraction == 1)
            simple &= crossed | at_edge | (width < 1e-4)
            fine = jnp.where(confirming, width / 4, march.fine)
            narrow = (width <= fine) & (simple | (crossed & _as_many(near, far)) | (width < 1e-5))
            narrow |= (width <= fine) & ~far.state.phases.ok
            attempt = bracketed & crossed & narrow & ~confirmed
            candidate, at = lax.cond(attempt, propose, lambda *_: (blank, march.at), near, far)
            fine = jnp.where(attempt, width / 4, fine)
            lost = crossed & (width < _FINEST) & ~candidate.ok
            passes = bracketed & (_is_uneventful(path, near, far) | (narrow & ~crossed) | lost)

            stride = jnp.where(
                opens, 1.0, 2 * jnp.abs(choose(passes, far, near).at - march.near.at)
            )
            near = choose(passes, far, near)
            bracketed &= ~passes
            started = bracketed | (near.state.phases.ok & ~beyond)
            stride = jnp.clip(jnp.minimum(stride, 0.8 * jnp.sqrt(jnp.abs(near.margin))), 0.03, 1.0)
            stride = jnp.where(started, stride, 0.3)
            second_leg = two_legs & (near.at < 0)
            onward = near.at + jnp.where(beyond, -2.0, jnp.where(second_leg, -stride, stride))
            at = jnp.where(candidate.ok, at, jnp.where(bracketed, (near.at + far.at) / 2, onward))
            at_end = ~bracketed & jnp.where(second_leg, near.at < behind, near.at > ahead)
            turns = at_end & two_legs & ~second_leg

            unsolved = (bracketed | passes) & lost
            failed = ~confirming & (probe.state.phases.status > Status.NO_SOLUTION)
            unsolved |= failed & (march.at >= 0) & (march.at <= ahead)
            return _March(
                at=jnp.where(turns, -1e-9, at),
                near=near,
                far=far,
                started=started & ~turns,
                retreating=march.retreating & beyond,
                bracketed=bracketed,
                fine=jnp.where(bracketed, fine, _FINE),
                candidate=choose(confirmed, march.candidate, candidate),
                failure=jnp.where(unsolved, Status.NOT_CONVERGED, march.failure),
                flashes=march.flashes + 1,
                finished=confirmed | (at_end & ~turns),
            )

        zero, no = jnp.zeros(()), jnp.array(False)
        nothing = _Probe(named(system, z, blank), zero, zero)
        retreats = (path.kinds != 0) | ((along == ALONG_T) != (path.rising > 0))
        failure = jnp.array(int(Status.NO_SOLUTION), dtype=int)
        first = _March(
            zero, nothing, nothing, no, retreats, no, zero + _FINE, blank, failure, 0, no
        )
        end = lax.while_loop(lambda m: ~m.finished & (m.flashes < _MAX_FLASHES), step, first)
        status = jnp.where(end.candidate.ok, Status.OK, end.failure)
        return end.candidate._replace(status=jnp.where(end.finished, status, Status.NOT_CONVERGED))


def _extent(system: System, z: Array, path: Path) -> tuple[Array, Array, Array]:
    """The logarithm of the free variable at the start, and at the limits ahead and behind."""
    constants = system.model.constants
    hot = 1.1 * jnp.max(jnp.where(z > 0, constants.Tc, 0.0))
    cool = 0.98 * jnp.sum(z * constants.T_triple)
    ln_K = wilson_ln_K(constants, path.T, 1.0)
    bubble, dew = (sign * jnp.log(jnp.sum(z * jnp.exp(sign * ln_K))) for sign in (1, -1))
    estimate = jnp.where(path.vapor_fraction < 0.5, bubble, dew) - 1.0
    low_p = jnp.clip(estimate, -20.0, jnp.log(1e6))
    default = jnp.where(
        path.rising,
        jnp.stack([jnp.log(cool), low_p, 0.0]),
        jnp.stack([jnp.log(hot), jnp.log(3e8), 0.0]),
    )
    given = jnp.log(jnp.stack([path.T, path.p, 1.0]))
    lowest = jnp.stack([jnp.log(0.4 * cool), -35.0, -40.0])
    highest = jnp.stack([jnp.log(1.5 * hot), jnp.log(7e8), 40.0])
    ends = choose(path.rising > 0, (highest, lowest), (lowest, highest))
    start = jnp.where(jnp.isnan(given), default, given)
    return tuple(row(values, path.along.astype(int)) for values in (start, *ends))  # type: ignore[return-value]


def _has_kind(mask: Array, state: Named) -> Array:
    return state.phases.present & (((mask.astype(int) >> state.kinds) & 1) == 1)


def _event(path: Path, state: Named) -> tuple[Array, Array]:
    """The slots whose amounts the event fixes, and their sum."""
    present = state.phases.present
    vapor = one_hot(state.lightest, len(present))
    scarcest = jnp.argmin(jnp.where(_has_kind(path.kinds, state), state.phases.amounts, jnp.inf))
    fraction = jnp.where(path.kinds != 0, 0.0, path.vapor_fraction)
    slots = jnp.where(fraction == 1, present & ~vapor, vapor)
    slots = jnp.where(path.kinds != 0, one_hot(scarcest, len(present)), slots)
    return slots, jnp.where(fraction == 1, 1 - fraction, fraction)


def _has_vapor(state: Named) -> Array:
    kind = row(state.kinds, state.lightest)
    return (kind == VAPOR) | (kind == SUPERCRITICAL)


def _is_before(path: Path, state: Named, has_vapor: Array | None = None) -> Array:
    """Whether the sought phases are still lacking, or the vapour fraction is still higher."""
    has_vapor = _has_vapor(state) if has_vapor is None else has_vapor
    above = row(state.phases.amounts, state.lightest) > path.vapor_fraction
    more_vapor = has_vapor & (above | (jnp.sum(state.phases.present) == 1))
    more_vapor &= (path.vapor_fraction < 1) | (jnp.sum(state.phases.present) == 1)
    return jnp.where(
        path.kinds != 0, jnp.sum(_has_kind(path.kinds, state)) < path.count, more_vapor
    )


def _has_vapor_beside(state: Named, other: Named) -> Array:
    """A lone dense fluid has no name of its own: it is what it continues as in the other state."""
    twin = jnp.argmin(row(separations(state, other), state.lightest))
    continues = (twin == other.lightest) & _has_vapor(other)
    by_jump = jnp.min(state.delta) < jnp.min(other.delta)
    lone = (state.fluid_count == 1) & (other.fluid_count > 1)
    jumps = (jnp.sum(state.phases.present) == 1) & (jnp.sum(other.phases.present) == 1)
    jumps &= (state.fluid_count == 1) & (other.fluid_count == 1)
    return jnp.where(lone, continues, jnp.where(jumps, by_jump, _has_vapor(state)))


def _as_many(a: _Probe, b: _Probe) -> Array:
    return jnp.sum(a.state.phases.present) == jnp.sum(b.state.phases.present)


def _continuity(a: _Probe, b: _Probe) -> tuple[Array, Array]:
    """Whether the phases of one state all continue in the other; and whether they are all."""
    # A lone fluid's small jump, as near a critical point, shows only over a short step.
    lone = (a.state.fluid_count == 1) & (b.state.fluid_count == 1)
    reach = jnp.where(lone, jnp.clip(30 * jnp.abs(a.at - b.at), 0.004, 0.15), 0.15) ** 2
    close, fluids = separations(a.state, b.state) < reach, len(a.state.x)
    solids_a, solids_b = a.state.phases.present[fluids:], b.state.phases.present[fluids:]
    a_in_b = jnp.all(jnp.any(close, axis=1) | ~a.state.phases.fluids) & jnp.all(
        solids_b | ~solids_a
    )
    b_in_a = jnp.all(jnp.any(close, axis=0) | ~b.state.phases.fluids) & jnp.all(
        solids_a | ~solids_b
    )
    solved = a.state.phases.ok & b.state.phases.ok
    return solved & (a_in_b | b_in_a), solved & a_in_b & b_in_a & _as_many(a, b)


def _compare(path: Path, a: _Probe, b: _Probe) -> tuple[Array, Array]:
    """Whether the event lies between two states; and whether they differ by one phase at most."""
    contained, same = _continuity(a, b)
    sides = [
        _is_before(path, one.state, _has_vapor_beside(one.state, other.state))
        for one, other in ((a, b), (b, a))
    ]
    # Phases that merely change their names make no event.
    boiling = (path.kinds == 0) & _has_vapor(a.state) & _has_vapor(b.state)
    boiling &= jnp.sum(a.state.phases.present) > 1
    lacking = choose(sides[0], a.state, b.state)
    crossed = (sides[0] != sides[1]) & (boiling | ~same) & jnp.any(_has_kind(path.beside, lacking))
    surplus = jnp.sum(a.state.phases.present) - jnp.sum(b.state.phases.present)
    richer = choose(surplus > 0, a.state.phases, b.state.phases)
    scarce = jnp.min(jnp.where(richer.fluids, richer.amounts[: len(richer.w)], 1.0)) < 0.2
    new_solid = a.state.fluid_count == b.state.fluid_count
    simple = same | (contained & (jnp.abs(surplus) == 1) & (scarce | new_solid))
    return crossed & a.state.phases.ok & b.state.phases.ok, simple


def _is_uneventful(path: Path, a: _Probe, b: _Probe) -> Array:
    return _continuity(a, b)[1] & ~_compare(path, a, b)[0]
