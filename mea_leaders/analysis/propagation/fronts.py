"""Robust fit of a travelling front to the electrodes' first spikes in one episode.

A front that spreads from a point at a steady speed makes the first-spike times a cone over the
array, and one that comes from far away makes them a plane. An electrode that fires more spikes has
its first one sooner, wherever it lies, so every fit also has a term for its number of spikes.
"""

from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.bursts.detection import Bursts, grouping, spans
from mea_leaders.analysis.leaders.openers import LOOK_BACK_S
from mea_leaders.analysis.propagation.footprint import Footprint
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel

FEWEST_ELECTRODES, _MOST_ELECTRODES = 10, 500
# Least gains in deviance: of a front over none (p ≈ 0.002), and of a cone over a plane (p ≈ 0.03).
_TRAVELS, _CURVED = 16.0, 5.0
# The front must also explain this share of the variance, which matters on a large array.
_LEAST_EXPLAINED = 0.15
# Nothing in a culture is faster than its axons. An electrical artefact is.
_FASTEST_MM_PER_S = 2000.0
_GRID, _ROUNDS = 7, 9


class Fronts(NamedTuple):
    """A row for each episode. What its front does not have is NaN."""

    origin_um: Floats
    speed_mm_per_s: Floats
    direction_deg: Floats
    """Where a front from outside is heading: 0 is along +x, and 90 along +y."""
    fitted: Rows
    """The number of electrodes in the fit."""


def fit_fronts(bursts: Bursts, footprint: Footprint) -> Fronts:
    """Fit the first burst of each episode, pre-burst included."""
    recording = bursts.recording
    spikes = recording.times, recording.electrode_index
    first, stop = onset_spans(bursts)
    fits = np.full((len(first), 8), np.nan)
    _fit_all(*spikes, footprint.positions, first, stop, footprint.box, fits)
    origin, cone_slope, gradient = fits[:, :2], fits[:, 2], fits[:, 3:5]
    cone_left, plane_left, fitted = fits[:, 5:].T

    # The residual variances are shares of that which the number of spikes alone leaves.
    freedom = fitted - 5
    best_left = np.minimum(cone_left, plane_left)
    travels = (-freedom * np.log(best_left) > _TRAVELS) & (best_left < 1 - _LEAST_EXPLAINED)
    is_curved = freedom * np.log(plane_left / cone_left) > _CURVED
    slowness = np.where(is_curved, cone_slope, np.hypot(*gradient.T))
    travels &= slowness > 1e-3 / _FASTEST_MM_PER_S
    has_origin = travels & is_curved & footprint.holds(origin)
    heading = np.degrees(np.arctan2(gradient[:, 1], gradient[:, 0])) % 360
    return Fronts(
        np.where(has_origin[:, None], origin, np.nan),
        1e-3 / np.where(travels, slowness, np.nan),
        np.where(travels & ~has_origin, heading, np.nan),
        np.nan_to_num(fitted).astype(np.int64),
    )


def onset_spans(bursts: Bursts) -> tuple[Rows, Rows]:
    """The spike rows ``first:stop`` of each episode's first burst, and of the moments before it."""
    found, opens, times = spans(bursts), grouping(bursts).opens, bursts.recording.times
    # With a short gap, a front can be under way before the burst's run begins.
    earliest = np.searchsorted(times, times[found.onset[opens]] - LOOK_BACK_S)
    first = np.minimum(found.first[opens], earliest)
    return np.maximum(first, np.append(0, found.stop)[:-1][opens]), found.stop[opens]


@kernel
def _fit_all(
    times: Floats,
    index: Index,
    positions: Floats,
    first: Rows,
    stop: Rows,
    box: Floats,
    fits: Floats,
) -> None:
    """Fill a row of ``fits`` for each span that has enough electrodes."""
    counts, rows = np.zeros(len(positions)), np.empty(len(positions), np.int64)
    for span in range(len(first)):
        n = 0
        for i in range(first[span], stop[span]):
            if counts[index[i]] == 0 and positions[index[i], 0] == positions[index[i], 0]:
                rows[n] = i
                n += 1
            counts[index[i]] += 1
        if n >= FEWEST_ELECTRODES:
            used = min(n, _MOST_ELECTRODES)
            data = np.empty((5, used))
            for j in range(used):
                i = rows[j * n // used]
                data[0, j], data[1, j] = positions[index[i], 0], positions[index[i], 1]
                data[2, j] = counts[index[i]] ** -0.75
                data[3, j] = times[i] - times[first[span]]
            _fit_one(data[0], data[1], data[2], data[3], data[4], box, fits[span])
        for i in range(first[span], stop[span]):
            counts[index[i]] = 0


@kernel
def _fit_one(
    x: Floats, y: Floats, z: Floats, t: Floats, w: Floats, box: Floats, fit: Floats
) -> None:
    """Fit a cone and a plane to the ascending times ``t``, with the covariate ``z``.

    The apex is sought on a grid and then in ever smaller steps, while the weights ``w`` fall for
    points that lie far from the cone.
    """
    n = len(t)
    low, high = t[n // 10], t[n - 1 - n // 10]
    if high <= low:
        return
    # Until there is a fit, the earliest and the latest tenth count for little.
    clipped, distance = np.empty(n), np.empty(n)
    for j in range(n):
        clipped[j], w[j] = min(max(t[j], low), high), 1.0
    step = max(box[2] - box[0], box[3] - box[1]) / (_GRID - 2)
    best_x, best_y, reach = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2, _GRID // 2
    scale, slope = high - low, 0.0
    for turn in range(_ROUNDS):
        target = t if turn else clipped
        centre_x, centre_y, most = best_x, best_y, -1.0
        for a in range(-reach, reach + 1):
            for b in range(-reach, reach + 1):
                _distances(x, y, centre_x + a * step, centre_y + b * step, distance)
                slope, _, _, left = _regress(distance, z, target, w)
                if slope > 0 and 1 / left > most:
                    best_x, best_y, most = centre_x + a * step, centre_y + b * step, 1 / left
        _distances(x, y, best_x, best_y, distance)
        slope, per_z, level, _ = _regress(distance, z, target, w)
        # Cauchy weights, on a scale that is reweighted along with them.
        for _ in range(2):
            squares = total = 0.0
            for j in range(n):
                residual = t[j] - level - slope * distance[j] - per_z * z[j]
                w[j] = 1 / (1 + (residual / (2 * scale)) ** 2)
                squares += (w[j] * residual) ** 2
                total += w[j] ** 2
            scale = max(np.sqrt(squares / total), 1e-3 * (high - low))
        step, reach = step * 0.6, 1

    # The tests are not weighted, since weights that suit the cone would favour it. Instead each
    # time is moved to within a bounded distance of the cone.
    bound = 3 * max(scale, (high - low) / 20)
    fit[0], fit[1], fit[2], fit[7] = best_x, best_y, slope, n
    fit[3], fit[4], _ = _plane(x, y, z, t, w)
    for j in range(n):
        expected = level + slope * distance[j] + per_z * z[j]
        clipped[j], w[j] = min(max(t[j], expected - bound), expected + bound), 1.0
    without_front = _regress(z, z, clipped, w)[3]
    slope, _, _, left = _regress(distance, z, clipped, w)
    fit[5] = left / without_front if slope > 0 else 1.0
    fit[6] = _plane(x, y, z, clipped, w)[2] / without_front


@kernel
def _distances(x: Floats, y: Floats, from_x: float, from_y: float, distance: Floats) -> None:
    for j in range(len(x)):
        distance[j] = np.sqrt((x[j] - from_x) ** 2 + (y[j] - from_y) ** 2)


@kernel
def _regress(u: Floats, z: Floats, t: Floats, w: Floats) -> tuple[float, float, float, float]:
    """Weighted least squares of ``t`` on ``u`` and ``z``: the two slopes, the level, and the
    residual sum of squares. A regressor that adds nothing to ``z`` gets the slope 0."""
    n = su = sz = st = uu = uz = ut = zz = zt = tt = 0.0
    for j in range(len(t)):
        wu, wz, wt = w[j] * u[j], w[j] * z[j], w[j] * t[j]
        n, su, sz, st = n + w[j], su + wu, sz + wz, st + wt
        uu, uz, ut = uu + wu * u[j], uz + wu * z[j], ut + wu * t[j]
        zz, zt, tt = zz + wz * z[j], zt + wz * t[j], tt + wt * t[j]
    uu, uz, ut = uu - su * su / n, uz - su * sz / n, ut - su * st / n
    zz, zt, tt = zz - sz * sz / n + 1e-9, zt - sz * st / n, tt - st * st / n
    own = uu - uz * uz / zz
    slope = (ut - uz * zt / zz) / own if own > 1e-6 * uu + 1e-8 else 0.0
    per_z = (zt - slope * uz) / zz
    left = max(tt - slope * ut - per_z * zt, 1e-9 * tt + 1e-30)
    return slope, per_z, (st - slope * su - per_z * sz) / n, left


@kernel
def _plane(x: Floats, y: Floats, z: Floats, t: Floats, w: Floats) -> tuple[float, float, float]:
    """The gradient of ``t`` along x and y, beside ``z``, and the residual sum of squares."""
    # What x and z leave of y is independent of them, so its slope can be found afterwards.
    y_on_x, per_z, level, _ = _regress(x, z, y, w)
    rest_of_y, rest_of_t = np.empty(len(t)), np.empty(len(t))
    along_x, t_per_z, t_level, _ = _regress(x, z, t, w)
    for j in range(len(t)):
        rest_of_y[j] = y[j] - level - y_on_x * x[j] - per_z * z[j]
        rest_of_t[j] = t[j] - t_level - along_x * x[j] - t_per_z * z[j]
    along_y, _, _, left = _regress(rest_of_y, z, rest_of_t, w)
    return along_x - along_y * y_on_x, along_y, left
