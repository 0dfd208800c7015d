"""Likelihood ratios of leading to not leading, for each electrode in each recording of a series.

They are the observations from which ``stats.survival`` estimates the half-life of leadership.
"""

from collections.abc import Sequence

import numpy as np

from mea_leaders.analysis.stability.series import History
from mea_leaders.stats.survival import Observations
from mea_leaders.utils.arrays import Floats

_LEAST_EXCESS, _MOST_LOG_RATIO, _EM_STEPS = 0.03, 12.0, 60


def leader_observations(histories: Sequence[History]) -> list[Observations]:
    """The observations of each culture in which a confirmed leader can be looked for again."""
    useful = [history for history in histories if history.confirmed[history.tested > 0][:-1].any()]
    if not useful:
        return []
    ratios, posteriors = _likelihood_ratios(*np.hstack([_cells(history) for history in useful]))
    cultures, cells = [], slice(0, 0)
    for history in useful:
        hours, confirmed = history.hours[history.tested > 0], history.confirmed[history.tested > 0]
        cells = slice(cells.stop, cells.stop + confirmed.size)
        leader_share = (posteriors[cells].sum() + 0.5) / (confirmed.size + 1)
        followed = confirmed[:-1].any(axis=0)
        ratio = ratios[cells].reshape(confirmed.shape)[:, followed]
        cultures.append(Observations(hours, confirmed[:, followed], ratio, leader_share))
    return cultures


def _cells(history: History) -> Floats:
    """The arguments of ``_likelihood_ratios``, for each electrode in each tested epoch."""
    per_epoch = history.tested[:, None], _sharpness(history)[:, None]
    arrays = np.broadcast_arrays(history.opened, history.expected, history.confirmed, *per_epoch)
    return np.array([array[history.tested > 0].ravel() for array in arrays])


def _sharpness(history: History) -> Floats:
    """Per epoch, about how much of a burst's credit reaches the electrode that opened it.

    On a busy array credit is spread thin, so a leader's excess is small and chance's is smaller.
    The leader test allows for that. The sharpness is therefore the binomial deviance of the
    strongest electrode over the squared z-score of its p-value. An epoch without such an electrode
    gets the median of the others.
    """
    from scipy.special import ndtri, rel_entr

    n = np.maximum(history.tested, 1)
    informative = (history.p_value > 0) & (history.p_value < 1)
    excess = np.where(informative, history.opened / n[:, None] - history.expected, -1)
    strongest = np.arange(len(n)), excess.argmax(axis=1)
    known = (history.tested > 0) & (excess[strongest] > 0)
    if not known.any():
        return np.ones(len(n))
    share, expected = np.minimum(history.opened[strongest] / n, 1), history.expected[strongest]
    deviance = 2 * n * (rel_entr(share, expected) + rel_entr(1 - share, 1 - expected))
    n_fired = np.maximum(np.isfinite(history.p_value).sum(axis=1), 4)
    z = ndtri(history.p_value[strongest] / n_fired)
    sharpness = np.clip(deviance / z**2, 1e-3, 1)
    return np.where(known, sharpness, np.median(sharpness[known]))


def _likelihood_ratios(
    opened: Floats, expected: Floats, confirmed: Floats, tested: Floats, sharpness: Floats
) -> tuple[Floats, Floats]:
    """The likelihood ratio and the posterior probability of leading, from a binomial mixture.

    A leader's true share of the bursts exceeds the expected one by the paper's 3% or more, or by
    less where the confirmed leaders typically do. The mixture has a grid of shares below and above
    that. Its weights are fitted by expectation-maximisation to all the electrodes, because the
    confirmed ones alone are those that were lucky on the day.
    """
    typical = np.median(((opened / tested - expected) / sharpness)[confirmed > 0])
    least = min(_LEAST_EXCESS, max(typical / 2, 1e-4))
    ordinary = [expected * part + sharpness * least / 300 for part in (0.1, 0.3, 0.55, 1)]
    ordinary += [expected + sharpness * least * part for part in (0.1, 0.4)]
    leading = [expected + sharpness * excess for excess in np.geomspace(least, 0.9, 12)]
    shares, split = np.minimum(ordinary + leading, 0.99), len(ordinary)
    binomial = opened * np.log(shares) + (tested - opened) * np.log1p(-shares)
    likelihood = np.exp(np.maximum((binomial - binomial.max(axis=0)) / sharpness, -200))

    weights = np.full(len(shares), 1 / split)
    weights[split:] = likelihood[split:, confirmed > 0].mean(axis=1) + 1e-3
    weights[split:] *= confirmed.mean() / weights[split:].sum()
    for _ in range(_EM_STEPS):
        weights *= likelihood @ (1 / (weights @ likelihood)) / len(opened)
        weights += 1e-12
    follows, leads = weights[:split] @ likelihood[:split], weights[split:] @ likelihood[split:]
    log_ratio = np.log(leads / weights[split:].sum()) - np.log(follows / weights[:split].sum())
    return np.exp(np.clip(log_ratio, -_MOST_LOG_RATIO, _MOST_LOG_RATIO)), leads / (leads + follows)
