"""How well the data determine the parameters."""

from typing import NamedTuple

import numpy as np

from helmholtz.fitting._score import LOSSES, Score, Trial

# A combination of parameters with less than this share of the effect of the strongest is not seen.
_RESOLUTION = 1e-7


class Uncertainty(NamedTuple):
    spread: np.ndarray  # (parameters, rank): the covariance is spread @ spread.T
    blind: np.ndarray  # (parameters, the rest): small steps that change no residual
    unidentifiable: np.ndarray  # (parameters,)
    freedom: int


def influential(score: Score, trial: Trial) -> np.ndarray:
    """Whether each parameter moves any residual by more than round-off."""
    return _effects(score, trial) * _sizes(score, trial) > 1e-9


def principal_axes(score: Score, trial: Trial) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps that each move the residuals by 1, independently; steps that move none; and whether
    each parameter takes part in the latter."""
    live, sizes = influential(score, trial), _sizes(score, trial)
    units = np.where(live, 1 / np.where(live, _effects(score, trial), 1.0), sizes)
    scaled = _weighted(score, trial) * (units * live)
    padded = np.vstack([scaled, np.zeros((len(units), len(units)))])
    _, strengths, turns = np.linalg.svd(padded, full_matrices=False)
    seen = strengths > _RESOLUTION * max(strengths[0], 1.0)
    axes = (units * live)[:, None] * turns[seen].T / strengths[seen]
    blind = units[:, None] * turns[~seen].T
    blind *= 1e-4 / np.max(np.abs(blind) / sizes[:, None], axis=0, initial=0.0)
    return axes, blind, np.linalg.norm(turns[~seen], axis=0) > 1e-4


def uncertainty(score: Score, trial: Trial) -> Uncertainty:
    """The jackknife over the solved points, each deletion estimated by one Newton step.

    It takes the scatter from the residuals themselves, so it holds for unequal scatter, for any
    weights, and for several residuals that share a point's errors.
    """
    axes, blind, unidentifiable = principal_axes(score, trial)
    rank, used = axes.shape[1], trial.solved & (score.weights > 0)
    if rank == 0:
        return Uncertainty(axes, blind, unidentifiable, 1)
    slopes, weights = score.jacobian(trial)[used] @ axes, score.weights[used]
    points = np.unique(score.numbers[used], return_inverse=True)[1]
    count = points.max() + 1
    pull, stiffness = _influence(score.loss, trial.residuals[used], rank / count)

    # Along the axes, the Gauss-Newton matrix of all points together is the identity.
    shares, gradients = np.zeros((count, rank, rank)), np.zeros((count, rank))
    np.add.at(shares, points, weights[:, None, None] * slopes[:, :, None] * slopes[:, None, :])
    np.add.at(gradients, points, (weights * pull / stiffness)[:, None] * slopes)
    freedom = max(int(count) - rank, 1)
    if np.linalg.eigvalsh(shares).max() > 0.999:
        # One point alone fixes something, so its scatter is unknown: take the typical deviation.
        scatter = max(1.0, np.sqrt(weights @ trial.residuals[used] ** 2 / freedom))
        return Uncertainty(axes * scatter, blind, unidentifiable, freedom)
    steps = np.linalg.solve(np.eye(rank) - shares, gradients[..., None])[..., 0]
    variances, turns = np.linalg.eigh(steps.T @ steps * (count - 1) / count)
    spread = axes @ turns * np.sqrt(np.maximum(variances, 0.0))
    return Uncertainty(spread, blind, unidentifiable, freedom)


def _influence(loss: str, residuals: np.ndarray, fitted: float) -> tuple[np.ndarray, float]:
    """The slope of the loss at each residual, and its mean curvature."""
    if loss == "absolute":
        # The curvature is twice the density at zero. It is estimated as for a normal distribution,
        # from the residuals other than the share that the fit has set to zero.
        median = np.quantile(np.abs(residuals), min(0.5 + fitted / 2, 1.0))
        return np.sign(residuals), 0.538 / max(median, 1e-100)
    _, first, second = LOSSES[loss](residuals**2)
    curvature = np.mean(first + 2 * residuals**2 * second)
    return first * residuals, max(curvature, 0.1 * np.mean(first))


def _weighted(score: Score, trial: Trial) -> np.ndarray:
    return score.jacobian(trial) * np.sqrt(score.weights * trial.solved)[:, None]


def _effects(score: Score, trial: Trial) -> np.ndarray:
    return np.linalg.norm(_weighted(score, trial), axis=0)


def _sizes(score: Score, trial: Trial) -> np.ndarray:
    sizes = np.maximum(np.abs(trial.values), np.abs(score.unknowns.start))
    return np.where(sizes > 0, sizes, 1.0)
