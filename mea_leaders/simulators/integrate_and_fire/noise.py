"""The noise term of Eq. 1, drawn a block at a time by loops that the compiler vectorises.

The neurons' independent Poisson clocks are one clock, N times as fast, that picks a neuron at
random. Nine events in ten are noise, so this file sets the speed. The generator is NumPy's SFC64,
many side by side; intervals come by inversion and kicks by the Box–Muller transform. A call to the
C library's log, sin or exp would stop the vectorising, so they are written out to full precision.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.utils.jit import kernel

TICKS_PER_S = 10**12
"""Times are whole picoseconds, so that signals which arrive together do so without rounding."""
NEVER = 2**63 - 1
BLOCK = 512
LANES = 128

_TURNS = 3 * BLOCK // LANES
_HALF = BLOCK // 2
_LN2 = math.log(2)
_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = 2**52 - 1
# A float below 2**52, plus 2**52, has its nearest whole number in its low bits. Processors without
# AVX-512 have no other way to convert several 64-bit numbers at once.
_WHOLE, _WHOLE_BITS = 2.0**52, 0x4330000000000000
_ATANH_SERIES = np.array([2 / k for k in range(19, 0, -2)])
_SINE_SERIES = np.array([(-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2)])


class Leak(NamedTuple):
    """Potentials are stored times ``gain(tick)``, which makes the leak cost nothing between events.

    The gain grows as exp(t / τ), and falls back to 1 every ``epoch`` ticks, a power of two.
    """

    epoch: int
    doublings_per_tick: float

    @classmethod
    def of(cls, tau_s: float) -> "Leak":
        tau = tau_s * TICKS_PER_S
        return cls(2 ** int(math.log2(32 * tau)), 1 / (tau * _LN2))


class Noise(NamedTuple):
    """A stream of noise events, and its current block. ``ticks`` ends with ``NEVER``."""

    neurons: int
    mean_interval: float
    mean_kick: float
    generators: NDArray[np.uint64]
    uniform: NDArray[np.float64]
    ticks: NDArray[np.int64]
    targets: NDArray[np.uint32]
    kicks: NDArray[np.float64]
    gains: NDArray[np.float64]

    @classmethod
    def start(
        cls, neurons: int, interval_s: float, kick: float, rng: np.random.Generator
    ) -> "Noise":
        """Each of ``neurons`` gets a kick of N(kick, kick / 3) every ``interval_s`` on average."""
        generators, ticks = _aligned(4 * LANES, "u8"), _aligned(BLOCK + 1, "i8")
        generators[:], ticks[-1] = rng.integers(2**64, size=4 * LANES, dtype=np.uint64), NEVER
        block = ticks, _aligned(BLOCK, "u4"), _aligned(BLOCK, "f8"), _aligned(BLOCK, "f8")
        interval = interval_s * TICKS_PER_S / neurons
        return cls(neurons, interval, kick, generators, _aligned(3 * BLOCK, "f8"), *block)


def _aligned(size: int, kind: str) -> NDArray[Any]:
    """Zeros that start on a cache line: a vector that straddles two takes twice as long."""
    room = np.zeros(size + 64, kind)
    return room[-room.ctypes.data % 64 // room.itemsize :][:size]


@kernel
def draw(noise: Noise, leak: Leak) -> None:
    """Replace the block by the next one."""
    uniform, ticks, targets = noise.uniform, noise.ticks, noise.targets
    kicks, gains = noise.kicks, noise.gains
    fill_uniform(noise.generators, uniform)
    now = ticks[BLOCK - 1]
    for i in range(BLOCK + _HALF):
        uniform[i] = minus_log(1.0 - uniform[i])
    for i in range(BLOCK):
        ticks[i] = np.float64(uniform[i] * noise.mean_interval + _WHOLE).view(np.int64) & _MANTISSA
    for i in range(BLOCK):
        now += ticks[i]
        ticks[i] = now
    for i in range(BLOCK):
        gains[i] = gain(ticks[i], leak)
    spread = noise.mean_kick / 3
    for i in range(_HALF):
        radius = spread * math.sqrt(2 * uniform[BLOCK + i])
        cosine, sine = on_circle(uniform[BLOCK + _HALF + i])
        kicks[i] = noise.mean_kick + radius * cosine
        kicks[_HALF + i] = noise.mean_kick + radius * sine
    for i in range(BLOCK):
        targets[i] = np.int32(uniform[2 * BLOCK + i] * noise.neurons)


@kernel
def fill_uniform(state: NDArray[np.uint64], out: NDArray[np.float64]) -> None:
    """3 × ``BLOCK`` numbers in [0, 1): the top 52 bits of ``LANES`` SFC64 generators, in turn."""
    for lane in range(LANES):
        a, b, c = state[lane], state[LANES + lane], state[2 * LANES + lane]
        counter = state[3 * LANES + lane]
        for turn in range(_TURNS):
            word = a + b + counter
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            counter += np.uint64(1)
            from_one_to_two = np.uint64((word >> np.uint64(12)) | np.uint64(_ONE))
            out[turn * LANES + lane] = from_one_to_two.view(np.float64) - 1.0
        state[lane], state[LANES + lane], state[2 * LANES + lane] = a, b, c
        state[3 * LANES + lane] = counter


@kernel
def minus_log(x: float) -> float:
    """−ln x for 0 < x ≤ 1, from x = m 2^e with m near 1, and ln m = 2 atanh((m − 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64) + (_ONE - _ROOT_HALF)
    halvings = (_WHOLE + 1023) - np.int64((bits >> 52) | _WHOLE_BITS).view(np.float64)
    m = np.int64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    series = _ATANH_SERIES[0]
    for k in range(1, len(_ATANH_SERIES)):
        series = series * (s * s) + _ATANH_SERIES[k]
    return halvings * _LN2 - s * series


@kernel
def on_circle(share: float) -> tuple[float, float]:
    """The cosine and sine of 2π (share − ½), by doubling a quarter of that angle twice."""
    angle = (share - 0.5) * (math.pi / 2)
    series = _SINE_SERIES[0]
    for k in range(1, len(_SINE_SERIES)):
        series = series * (angle * angle) + _SINE_SERIES[k]
    sine = angle * series
    cosine, sine = 1.0 - 2 * sine * sine, 2 * sine * math.sqrt(1.0 - sine * sine)
    return 1.0 - 2 * sine * sine, 2 * sine * cosine


@kernel
def gain(tick: int, leak: Leak) -> float:
    """exp(t / τ) for the time t since the epoch began: a power of two times a Padé approximant."""
    elapsed = np.int64((tick & (leak.epoch - 1)) | _WHOLE_BITS).view(np.float64) - _WHOLE
    doublings = elapsed * leak.doublings_per_tick
    rounded = np.float64(doublings + _WHOLE)
    r = (doublings - (rounded - _WHOLE)) * _LN2
    square = r * r
    even = 665280.0 + square * (75600.0 + square * (840.0 + square))
    odd = r * (332640.0 + square * (10080.0 + square * 42.0))
    power = np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)
    return power * (even + odd) / (even - odd)
