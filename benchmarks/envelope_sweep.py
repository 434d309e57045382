"""Trace the envelopes of random CCS feeds, and check each against flashes on both sides.

python benchmarks/envelope_sweep.py [--feeds 200] [--seed 0] [--models PR78 EOSCG]
"""

import argparse
import sys
import time
import warnings

import numpy as np

import helmholtz as hz

COMPONENTS = ["CO2", "N2", "O2", "Ar", "CH4", "H2", "CO", "H2S", "SO2"]
MODELS = {"EPPR78": hz.EPPR78, "PR78": hz.PR78, "EOSCG": hz.EOSCG}
LIMITS = {"T_min", "p_min", "p_max"}


def random_feeds(size: int, count: int, seed: int) -> np.ndarray:
    """80 to 99.99 % of the first component, and a random choice of the others."""
    generator = np.random.default_rng(seed)
    feeds = np.zeros((count, size))
    for z in feeds:
        chosen = 1 + generator.choice(size - 1, generator.integers(1, size), replace=False)
        impurity = np.exp(generator.uniform(np.log(1e-4), np.log(0.2)))
        z[0], z[chosen] = 1 - impurity, impurity * generator.dirichlet(np.ones(len(chosen)))
    return feeds


def faults(model: hz.FluidModel, z: np.ndarray) -> tuple[list[str], int]:
    """What is wrong with the envelope of this feed, and how many flashes had no answer."""
    envelope = hz.envelope(model, z=z)
    found = [f"stops early: {end}" for end in envelope.ends if end.reason not in LIMITS]
    if len(envelope.ends) != 2 or not envelope.stable.any():
        found.append("is in pieces")
    if envelope.critical is None or envelope.cricondentherm is None:
        return [*found, "lacks its critical point or cricondentherm"], 0

    # Step across in p at fixed T, and in T at fixed p: by less than the envelope is wide, and
    # clear of the critical point, where the new phase is lost in the tolerance of a flash.
    clear = envelope.stable & (np.abs(envelope.T - envelope.critical.T) > 0.1)
    T, p = envelope.T[clear, None], envelope.p[clear, None]
    step = 1e-2 * np.clip(np.abs(envelope.x[clear] - z).max(axis=1, keepdims=True), 0, 1e-3)
    step = np.minimum(step, 1e-2 * (1 - z[0]))
    flashes = hz.flash(
        model, z=z, T=T * (1 + step / 10 * [0, 0, 1, -1]), p=p * (1 + step * [1, -1, 0, 0])
    )
    across = np.sort(flashes.n_phases.reshape(-1, 2, 2), axis=-1)
    agrees = np.all(across == [1, 2], axis=-1).any(axis=-1)
    agrees |= ~flashes.ok.all(axis=-1)
    found += [
        f"flashes find {counts} phases around {a:.4f} K, {b:.6g} Pa"
        for counts, a, b in zip(
            flashes.n_phases[~agrees], T[~agrees, 0], p[~agrees, 0], strict=True
        )
    ]
    return found, int(np.sum(~flashes.ok))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeds", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["PR78", "EOSCG"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", hz.ModelWarning)
    warnings.filterwarnings("ignore", ".*points have no equilibrium")

    failures = 0
    for name in options.models:
        model, feeds = MODELS[name](COMPONENTS), random_feeds(9, options.feeds, options.seed)
        hz.envelope(model, z=feeds[0])
        start, failed, unsolved = time.process_time(), 0, 0
        for number, z in enumerate(feeds):
            found, unanswered = faults(model, z)
            unsolved += unanswered
            if found:
                failed += 1
                print(
                    f"{name}, feed {number}, z = {z.tolist()}:",
                    *found[:3],
                    sep="\n    ",
                    flush=True,
                )
        each = 1e3 * (time.process_time() - start) / len(feeds)
        print(
            f"{name}: {failed} of {len(feeds)} envelopes at fault; {each:.0f} ms each with checks"
        )
        print(f"{name}: {unsolved} of the checking flashes did not converge")
        failures += failed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
