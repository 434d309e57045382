"""Find the stable three-phase lines of a binary system, and the quadruple points that join them.

Flashes on a grid show where one pair of phases gives way to another, which seeds a line. A line is
traced until a fourth phase becomes stable, and three more lines start at that quadruple point.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from helmholtz.curves._coexisting import Coexistence, Flashed
from helmholtz.curves._tracing import UNRESOLVED, Limit, Trace, Tracer
from helmholtz.equilibrium._continuation import Stop
from helmholtz.equilibrium._kinds import ABSENT, SUPERCRITICAL, VAPOR
from helmholtz.equilibrium._system import MAX_FLUIDS, System

QUADRUPLE_POINT = "quadruple point"

_FEEDS = np.array([-3.0, -0.8, 0.8, 3.0])  # ln(z1 / z2)
_ISOTHERMS, _ISOBARS, _LOWEST_PRESSURE = 9, 12, 10.0
_BISECTIONS = 9
_LN_PURE = -21.0  # a line has reached a triple point once its fluids are this pure
_RESOLUTION = (3e-5, 5e-4)
_BLOCK = 24  # points whose stability is tested at a time


class Assemblage(NamedTuple):
    """Phases in equilibrium, apart from any feed."""

    conditions: np.ndarray  # ln T and ln p
    ln_f: np.ndarray
    fluids: np.ndarray  # (fluids, 2) logarithms of partial densities
    solids: tuple[int, ...]  # their slots

    @property
    def slots(self) -> list[int]:
        return [*range(len(self.fluids)), *self.solids]

    def without(self, slot: int) -> "Assemblage":
        fluids = self.fluids[np.arange(len(self.fluids)) != slot]
        return self._replace(fluids=fluids, solids=tuple(s for s in self.solids if s != slot))

    def joined(self, other: "Assemblage", count: int) -> "Assemblage | None":
        """With the other's solids and its most unlike fluids, if that can make `count` phases."""
        solids, fluids = tuple(sorted({*self.solids, *other.solids})), self.fluids
        wanted = count - len(solids)
        if not len(fluids) <= wanted <= min(len(fluids) + len(other.fluids), MAX_FLUIDS):
            return None
        remoteness = np.abs(other.fluids[:, None] - fluids).sum(axis=2).min(axis=1, initial=np.inf)
        newcomers = other.fluids[np.argsort(-remoteness)[: wanted - len(fluids)]]
        return self._replace(fluids=np.concatenate([fluids, newcomers]), solids=solids)

    def matches(self, other: "Assemblage", tolerance: float = 1e-5) -> bool:
        if self.slots != other.slots:
            return False
        a, b = (
            np.concatenate([s.conditions, s.ln_f, np.sort(s.fluids, None)]) for s in (self, other)
        )
        return bool(np.abs(a - b).max() < tolerance)


class Branch(NamedTuple):
    """A stable stretch of one line, or a single point."""

    tracer: Tracer
    slots: list[int]
    trace: Trace
    reasons: tuple[str, str]  # why it ends at its first and at its last row


class Network:
    def __init__(self, system: System, T_min: float, p_max: float) -> None:
        self.space = Coexistence(system, [0.5, 0.5], [[1.0, 0.0]])
        self.T_min, self.p_max = T_min, p_max
        self.branches: list[Branch] = []
        self.quadruple_points: list[Branch] = []
        self._open: list[Assemblage] = []  # three of the phases at a quadruple point

    def explore(self, report: Callable[[str], None]) -> None:
        report("scanning for phase changes")
        starts, ends = self._grid()
        for remaining in range(_BISECTIONS, -1, -1):
            differ = starts.ok & ends.ok & np.any(_signature(starts) != _signature(ends), axis=1)
            starts, ends = _rows(starts, differ), _rows(ends, differ)
            # In a binary, one pair of phases gives way to another only across a three-phase line.
            pairs = (starts.present.sum(axis=1) == 2) & (ends.present.sum(axis=1) == 2)
            explained = np.zeros(len(pairs), bool)
            for row in np.flatnonzero(pairs) if remaining % 3 == 0 else ():
                a, b = (self._flashed(states, row) for states in (starts, ends))
                explained[row] = self._is_known(a, b) or self._seed(a, b, report)
            starts, ends = _rows(starts, ~explained), _rows(ends, ~explained)
            if remaining and len(starts.u):
                middles = self._flash((starts.u + ends.u)[:, :3] / 2)
                starts, ends = _stacked(starts, middles), _stacked(middles, ends)

    def _grid(self) -> tuple[Flashed, Flashed]:
        """The states at both ends of each edge of a grid in T and p, for a few feeds."""
        system = self.space.system
        critical = np.asarray(system.model.constants.Tc)
        triple = [float(anchored.solid.triple_point.T) for anchored in system.solids]
        T = np.geomspace(self.T_min, max(critical.max(), 1.1 * self.T_min), _ISOTHERMS)
        T = np.unique([*T, *np.multiply(triple, 0.995), *0.98 * critical, *critical])
        p = np.geomspace(min(_LOWEST_PRESSURE, self.p_max / 100), self.p_max, _ISOBARS)
        axes = (np.log(T[self.T_min <= T]), np.log(p), _FEEDS)
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        states, index = self._flash(grid.reshape(-1, 3)), np.arange(grid.size // 3)
        index = index.reshape(grid.shape[:-1])
        starts, ends = np.append(index[:, :-1], index[:-1]), np.append(index[:, 1:], index[1:])
        return _rows(states, starts), _rows(states, ends)

    def _flash(self, where: np.ndarray) -> Flashed:
        return self.space.flash(np.exp(where[:, 0]), np.exp(where[:, 1]), where[:, 2:])

    def _is_known(self, a: Assemblage, b: Assemblage) -> bool:
        """Whether a traced line with these solids passes between two neighbours on the grid."""
        along = int(a.conditions[1] != b.conditions[1])
        solids = sorted({*a.solids, *b.solids})
        for branch in self.branches:
            if [slot for slot in branch.slots if slot >= MAX_FLUIDS] == solids:
                height = branch.trace.u[:, 1 - along] - a.conditions[1 - along]
                rows = np.flatnonzero(height[:-1] * height[1:] <= 1e-14)
                spans = branch.trace.u[[rows, rows + 1], along]
                low, high = sorted([a.conditions[along], b.conditions[along]])
                if np.any((spans.min(axis=0) <= high) & (spans.max(axis=0) >= low)):
                    return True
        return False

    def _seed(self, a: Assemblage, b: Assemblage, report: Callable[[str], None]) -> bool:
        """Look for a line between two states; trace it, and all that it leads to."""
        guess = a.joined(b, 3)
        if guess is None:
            return False
        tracer, held = self._tracer(guess), self.space.unit(int(a.conditions[1] == b.conditions[1]))
        point = tracer.solve(self._unknowns(guess), held)
        if not self._is_stable(point) or self._is_traced(self._state(point.u[0], guess.slots)):
            return False
        report("tracing three-phase lines")
        back, forth = (self._follow(tracer, guess.slots, point, sign) for sign in (-1, 1))
        whole = back.reversed().then(forth[1:])
        if len(whole) > 1 and np.ptp(whole.u[:, :3], axis=0).max() > 1e-6:
            self._add(Branch(tracer, guess.slots, whole, (back.reason, forth.reason)))
        while self._open:
            self._branch_from(self._open.pop())
        return True

    def _branch_from(self, start: Assemblage) -> None:
        if self._is_traced(start):
            return
        tracer, guess = self._tracer(start), self._unknowns(start)
        # Any unknown that changes along the line will do to get its tangent.
        points = tracer.solve([guess] * 3, np.eye(len(guess))[:3])
        errors = np.nan_to_num(np.abs(points.u - guess)[:, :2].max(axis=1), nan=np.inf)
        if errors.min() > 1e-6:
            return
        for sign in (1, -1):
            trace = self._follow(tracer, start.slots, points[[int(np.argmin(errors))]], sign)
            if len(trace) > 1 and not self._state(trace.u[-1], start.slots).matches(start):
                self._add(Branch(tracer, start.slots, trace, (QUADRUPLE_POINT, trace.reason)))
                return

    def _add(self, branch: Branch) -> None:
        if branch.trace.u[0, 1] > branch.trace.u[-1, 1]:
            branch = branch._replace(trace=branch.trace.reversed(), reasons=branch.reasons[::-1])
        self.branches.append(branch)

    def _follow(self, tracer: Tracer, slots: list[int], point: Trace, sign: int) -> Trace:
        """The stable stretch on one side of a point."""
        heading = sign * tracer.metric**2 * point.tangents[0]
        trace = tracer.trace(point.u[0], heading, self._limits(slots), step=0.02)
        if len(trace) < 2 or np.abs(trace.u[1] - trace.u[0]).max() < 1e-9:
            return point[:1].then(trace[:0])
        for start in (1, *range(2, len(trace), _BLOCK)):
            block = trace[start : start + (_BLOCK if start > 1 else 1)]
            found, stable = self._test(block)
            unstable = np.flatnonzero(found.ok & ~stable & ~block.critical)
            if len(unstable):
                return self._cut(tracer, slots, trace[: start + unstable[0] + 1])
        return trace

    def _cut(self, tracer: Tracer, slots: list[int], trace: Trace) -> Trace:
        """End a line, whose last point alone is unstable, at its quadruple point."""
        stable, beyond = trace[:-1], trace[-1:]
        across = tracer.metric**2 * (beyond.u[0] - stable.u[-1])
        for _ in range(30):
            intruder = self._flashed(self._test(beyond)[0], 0)
            corner = self._quadruple_point(self._state(beyond.u[0], slots).joined(intruder, 4))
            if corner is not None:
                line = corner.without(next(s for s in corner.slots[::-1] if s not in slots))
                end = tracer.solve(self._unknowns(line), across)
                if across @ (end.u[0] - beyond.u[0]) < 1e-9:
                    self._register(corner)
                    while len(stable) > 1 and across @ (end.u[0] - stable.u[-1]) < 1e-9:
                        stable = stable[:-1]  # too near the corner for the flash to tell
                    return stable.then(end).ended(Stop.LIMIT, QUADRUPLE_POINT)
            middle = tracer.between(stable[-1:].then(beyond), [0], [0.5])
            if np.isnan(middle.u).any():
                break
            stable, beyond = (
                (stable.then(middle), beyond) if self._is_stable(middle) else (stable, middle)
            )
        return stable.ended(Stop.STALLED, UNRESOLVED)

    def _quadruple_point(self, guess: Assemblage | None) -> Assemblage | None:
        if guess is None:
            return None
        point = self._solve_four(guess).trace
        return self._state(point.u[0], guess.slots) if self._is_stable(point) else None

    def _solve_four(self, guess: Assemblage) -> Branch:
        tracer, last = self._tracer(guess), self.space.at.amounts[self._others(guess)[-1]]
        point = tracer.solve(self._unknowns(guess), self.space.unit(last), 0.0)
        return Branch(tracer, guess.slots, point, (QUADRUPLE_POINT, QUADRUPLE_POINT))

    def _register(self, corner: Assemblage) -> None:
        known = (self._state(q.trace.u[0], q.slots) for q in self.quadruple_points)
        if not any(corner.matches(other) for other in known):
            self.quadruple_points.append(self._solve_four(corner))
            self._open += [corner.without(slot) for slot in corner.slots]

    def _test(self, points: Trace) -> tuple[Flashed, np.ndarray]:
        return self.space.flash_at(points.u, self.space.kinds(points) != ABSENT)

    def _is_stable(self, point: Trace) -> bool:
        T, p = np.exp(point.u[0, :2])
        inside = self.T_min * (1 - 1e-9) < T and p < self.p_max * (1 + 1e-9)
        return bool(inside and self._test(point)[1][0])

    def _is_traced(self, state: Assemblage) -> bool:
        for branch in self.branches:
            if branch.slots != state.slots:
                continue
            if any(self._state(branch.trace.u[k], state.slots).matches(state) for k in (0, -1)):
                return True
            for k, value in enumerate(state.conditions):
                found = branch.tracer.crossings(branch.trace, self.space.unit(k), value)[1]
                if any(self._state(u, state.slots).matches(state) for u in found.u):
                    return True
        return False

    def _limits(self, slots: list[int]) -> dict[str, Limit]:
        space, at = self.space, self.space.at
        limits = {
            "T_min": space.above(at.ln_T, np.log(self.T_min)),
            "p_max": space.below(at.ln_p, np.log(self.p_max)),
        }
        solids = [space.system.solids[slot - MAX_FLUIDS] for slot in slots if slot >= MAX_FLUIDS]
        hosts = {int(np.argmax(solid.host)) for solid in solids}
        if len(hosts) == 1 and len(solids) < 3 and not any(len(s.guests) for s in solids):
            (host,), fluids = hosts, at.w[: 3 - len(solids)]
            ratio = (space.unit(fluids[:, 0]) - space.unit(fluids[:, 1])) / len(fluids)
            purity = (ratio + space.unit(at.shift)) * (1 if host == 0 else -1)
            limits[f"triple point of {space.system.model.symbols[host]}"] = Limit(purity, -_LN_PURE)
        return limits

    def _others(self, state: Assemblage) -> list[int]:
        """The slots with amount zero. The feed is the first phase, which is not a pure solid."""
        solids = self.space.system.solids
        mixed = (s for s in state.slots if s < MAX_FLUIDS or len(solids[s - MAX_FLUIDS].guests))
        carrier = next(mixed, state.slots[0])
        return [slot for slot in state.slots if slot != carrier]

    def _tracer(self, state: Assemblage) -> Tracer:
        held = [(self.space.at.amounts[slot], 0.0) for slot in self._others(state)[:2]]
        return self.space.line(state.slots, held, _RESOLUTION)

    def _unknowns(self, state: Assemblage) -> np.ndarray:
        at, u = self.space.at, np.zeros(self.space.unknowns)
        (carrier,) = set(state.slots) - set(self._others(state))
        if carrier < MAX_FLUIDS:
            u[at.shift] = state.fluids[0] @ [1, -1]
        else:
            u[at.shift] = 2 * self.space.system.solids[carrier - MAX_FLUIDS].host @ [1, -1]
        ln_z = np.log(self.space.feed(u))
        u[:2], u[at.mu], u[at.amounts[carrier]] = state.conditions, state.ln_f - ln_z, 1.0
        u[at.w[: len(state.fluids)]] = state.fluids - ln_z
        return u

    def _state(self, u: np.ndarray, slots: list[int]) -> Assemblage:
        at, ln_z = self.space.at, np.log(self.space.feed(u))
        fluids = u[at.w[[slot for slot in slots if slot < MAX_FLUIDS]]] + ln_z
        return Assemblage(u[:2], u[at.mu] + ln_z, fluids, tuple(slots[len(fluids) :]))

    def _flashed(self, states: Flashed, row: int) -> Assemblage:
        return self._state(states.u[row], np.flatnonzero(states.present[row]).tolist())


def _signature(states: Flashed) -> np.ndarray:
    return np.sort(np.where(states.kinds == SUPERCRITICAL, VAPOR, states.kinds), axis=1)


def _rows(states: Flashed, rows: np.ndarray) -> Flashed:
    return Flashed(*(field[rows] for field in states))


def _stacked(first: Flashed, second: Flashed) -> Flashed:
    return Flashed(*map(np.concatenate, zip(first, second, strict=True)))
