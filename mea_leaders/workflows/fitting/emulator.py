"""A Gaussian process that stands in for the simulator, and says how sure it is."""

from typing import NamedTuple

import numpy as np

from mea_leaders.utils.arrays import Floats

_MOST_FOR_TUNING = 400
_LEAST_NEAR = 60


class Emulator:
    """From ``places`` in the unit cube to ``ratios``, the logarithms of model over recording.

    All measures share one kernel. Their errors go together, in a way that is read from how well
    the runs most like the recording are predicted by the others; only the first ``rewired`` runs,
    which have a network each, serve for that. ``slack`` is a further standard deviation for each
    measure.
    """

    def __init__(self, places: Floats, ratios: Floats, slack: Floats, rewired: int) -> None:
        from scipy.linalg import eigh

        self._places, self._mean = places, ratios.mean(axis=0)
        centred = ratios - self._mean
        self._kernel = _tuned(places, centred / np.maximum(centred.std(axis=0), 1e-9))
        self._inverse = np.linalg.inv(self._kernel.among(places))
        self._weights = self._inverse @ centred

        # Leave-one-out residuals, each over its own standard deviation.
        residuals = self._weights / np.sqrt(np.diag(self._inverse))[:, None]
        unlike = ((ratios[:rewired] / np.hypot(slack, 0.2)) ** 2).sum(axis=1)
        order = np.argsort(unlike, kind="stable")
        near = residuals[order[: max(_LEAST_NEAR, len(order) // 2)]]
        # With these degrees of freedom it is the inverse that is unbiased.
        covariance = near.T @ near / (len(near) - ratios.shape[1] - 1)
        # On these axes the slack is 1 and the errors are independent.
        self._spread, self._axes = eigh(covariance, np.diag(slack**2))

    def log_likelihood(self, places: Floats) -> Floats:
        """Of the recording, for each row, up to a constant."""
        related = self._kernel.between(places, self._places)
        explained = ((related @ self._inverse) * related).sum(axis=1)
        doubt = self._kernel.signal + self._kernel.noise - explained
        variance = 1 + np.maximum(doubt[:, None] * self._spread, 0)
        off = (self._mean + related @ self._weights) @ self._axes
        return np.asarray(-0.5 * (off**2 / variance + np.log(variance)).sum(axis=1))


class _Kernel(NamedTuple):
    """Matérn 3/2, with a length for each parameter, and two variances."""

    lengths: Floats
    signal: float
    noise: float

    @classmethod
    def of(cls, logarithms: Floats) -> "_Kernel":
        return cls(np.exp(logarithms[:-2]), *np.exp(logarithms[-2:]))

    def apart(self, a: Floats, b: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        return np.asarray(np.sqrt(3) * cdist(a / self.lengths, b / self.lengths))

    def between(self, a: Floats, b: Floats) -> Floats:
        apart = self.apart(a, b)
        return self.signal * (1 + apart) * np.exp(-apart)

    def among(self, places: Floats) -> Floats:
        return self.between(places, places) + self.noise * np.eye(len(places))


def surprise(logarithms: Floats, places: Floats, scaled: Floats) -> tuple[float, Floats]:
    """Minus the log marginal likelihood of a kernel, up to a constant, and its gradient."""
    kernel, outputs = _Kernel.of(logarithms), scaled.shape[1]
    covariance = kernel.among(places)
    inverse = np.linalg.inv(covariance)
    weights = inverse @ scaled
    pull = outputs * inverse - weights @ weights.T
    slope = 3 * kernel.signal * np.exp(-kernel.apart(places, places)) * pull
    by_length = [(slope * (x[:, None] - x) ** 2).sum() for x in (places / kernel.lengths).T]
    by_noise = kernel.noise * np.trace(pull)
    value = (scaled * weights).sum() + outputs * np.linalg.slogdet(covariance)[1]
    return value / 2, np.array([*by_length, (pull * covariance).sum() - by_noise, by_noise]) / 2


def _tuned(places: Floats, scaled: Floats) -> _Kernel:
    from scipy.optimize import minimize

    some = np.linspace(0, len(places) - 1, min(len(places), _MOST_FOR_TUNING)).astype(int)
    starts, lows, highs = np.log(
        [(3, 0.2, 10)] * places.shape[1] + [(50, 0.1, 1e3), (0.1, 0.01, 2)]
    ).T
    found = minimize(
        surprise,
        starts,
        (places[some], scaled[some]),
        jac=True,
        bounds=np.column_stack([lows, highs]),
        options={"maxiter": 25},
    )
    return _Kernel.of(found.x)
