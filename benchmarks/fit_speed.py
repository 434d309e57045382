"""Time a fit by gradients against Nelder-Mead, to the same optimum."""

import sys
import time
from typing import Any, NamedTuple

import numpy as np

import helmholtz as hz

TARGET = 10.0  # against Nelder-Mead as Silva et al. ran it, from several starts
_PAIR = ["CO2", "n-decane"]
_NAMES = ["kij[CO2,n-decane]", "lij[CO2,n-decane]"]


class Race(NamedTuple):
    """Seconds are the least CPU time of the repeats, so they hold no compiling."""

    case: str
    starts: int  # of Nelder-Mead
    gradient_seconds: float
    simplex_seconds: float
    gradient_trials: int
    simplex_trials: int
    same_optimum: bool

    @property
    def ratio(self) -> float:
        return self.simplex_seconds / self.gradient_seconds


def noisy_tie_lines(count: int = 50) -> hz.Dataset:
    """Made-up points like those of Silva et al., so that the benchmark needs no data files."""
    rng = np.random.default_rng(0)
    T, first = rng.uniform(320.0, 375.0, count), rng.uniform(0.2, 0.75, count)
    x = np.stack([first, 1 - first], axis=1)
    point = hz.bubble_point(hz.PR76(_PAIR, kij=0.1, lij=-0.02), x=x, T=T)
    p = point.p * (1 + 0.01 * rng.standard_normal(count))
    return hz.Dataset("vle", _PAIR, T=T, p=p, x=x, y=point.phases.x[:, 0])


def fit_speed(repeats: int = 2) -> list[Race]:
    """Silva's objective and least squares, against Nelder-Mead from five starts and from one."""
    model, data = hz.PR76(_PAIR), noisy_tie_lines()

    def timed(**options: Any) -> tuple[float, hz.Fit]:
        seconds = []
        for _ in range(repeats):
            start = time.process_time()
            result = hz.fit(model, data, _NAMES, progress=False, **options)
            seconds.append(time.process_time() - start)
        return min(seconds), result

    races = []
    for label, options in (("%AAD", {"objective": "AAD"}), ("least squares", {})):
        hz.fit(model, data, _NAMES, progress=False, **options)  # compiles
        seconds, ours = timed(**options)
        for starts in (5, 1):
            simplex_seconds, simplex = timed(method="nelder-mead", starts=starts, **options)
            same = ours.score <= simplex.score * (1 + 1e-6) and all(
                abs(ours.values[name] - simplex.values[name]) < 0.1 * ours.errors[name]
                for name in _NAMES
            )
            case = f"{label}, Nelder-Mead from {starts} start{'s' * (starts > 1)}"
            trials = ours.evaluations, simplex.evaluations
            races.append(Race(case, starts, seconds, simplex_seconds, *trials, same))
    return races


def main() -> int:
    races = fit_speed()
    for race in races:
        print(
            f"{race.case:<40} JAX {race.gradient_seconds:.3f} s, {race.gradient_trials} trials;"
            f" simplex {race.simplex_seconds:.2f} s, {race.simplex_trials} trials;"
            f" {race.ratio:.1f} times; {'same' if race.same_optimum else 'ANOTHER'} optimum"
        )
    fast = all(race.ratio >= TARGET for race in races if race.starts > 1)
    return 0 if fast and all(race.same_optimum for race in races) else 1


if __name__ == "__main__":
    sys.exit(main())
