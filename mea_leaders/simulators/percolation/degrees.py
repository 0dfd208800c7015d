"""Distributions of the number of inputs to a node."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.inputs import read_numbers, whole_numbers
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.errors import ParameterError

LARGEST_DEGREE = 10_000_000

DegreesLike: TypeAlias = "Degrees | Mapping[int, float] | ArrayLike | Path"


@dataclass(frozen=True, eq=False, repr=False)
class Degrees:
    """An in-degree distribution.

    The defaults of the constructors are those of Eckmann et al. (2010).

    Parameters
    ----------
    k
        The numbers of inputs. They are stored sorted.
    p
        The weight of each. They are stored as shares of the nodes.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> percolation.Degrees.gaussian_with_tail()
    <Degrees: 20 to 4,680, mean 123.0>
    """

    k: NDArray[np.int64]
    p: NDArray[np.float64]

    def __post_init__(self) -> None:
        k = whole_numbers(self.k, "in-degrees", LARGEST_DEGREE)
        try:
            weights = np.asarray(self.p, dtype=np.float64)
        except (TypeError, ValueError):
            raise ParameterError("the weights of the in-degrees must be numbers.") from None
        if k.ndim != 1 or k.shape != weights.shape:
            raise ParameterError(
                f"each in-degree needs one weight, but the shapes are {k.shape} and "
                f"{weights.shape}."
            )
        if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
            raise ParameterError(
                "the weights of the in-degrees must be finite, 0 or more, and not all 0."
            )
        total = np.bincount(k, weights / weights.max())
        k = np.flatnonzero(total)
        for name, values in {"k": k, "p": total[k] / total.sum()}.items():
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def of(cls, source: DegreesLike) -> Degrees:
        """Make a distribution from your own data.

        Parameters
        ----------
        source
            ``{degree: weight}``, a list of observed in-degrees, or a text file of either.

        Returns
        -------
        Degrees
            The distribution.
        """
        if isinstance(source, Degrees):
            return source
        if isinstance(source, Mapping):
            return cls(np.array(list(source)), np.array(list(source.values())))
        if not isinstance(source, str | Path):
            k = whole_numbers(source, "in-degrees", LARGEST_DEGREE)
            if k.ndim != 1 or not k.size:
                raise ParameterError(
                    f"in-degrees must be a flat list with one per node, got shape {k.shape}. "
                    "Give a distribution as {degree: weight}."
                )
            return cls(k, np.ones(len(k)))
        rows = read_numbers(source, (1, 2), "Write `degree,weight` or one degree on each line.")
        try:
            return cls(*rows.T) if rows.shape[1] == 2 else cls.of(rows[:, 0])
        except ParameterError as error:
            raise ParameterError(f"{source}: {error}") from None

    @classmethod
    def gaussian(
        cls, *, centre: float = 75, width: float = 31, min_degree: int = 20, max_degree: int = 4680
    ) -> Degrees:
        """Make a Gaussian distribution, p(k) ∝ exp(-(k - centre)² / 2 width²) (Eq. 12).

        Parameters
        ----------
        centre, width
            The mean and standard deviation of the Gaussian, before it is cut off.
        min_degree, max_degree
            The least and the greatest number of inputs.

        Returns
        -------
        Degrees
            The distribution.
        """
        k = _span(min_degree, max_degree)
        centre = checked("centre", centre, at_least=0, at_most=LARGEST_DEGREE)
        width = checked("width", width, at_least=0.001)
        return cls._from_logs(k, -0.5 * ((k - centre) / width) ** 2)

    @classmethod
    def exponential(
        cls, *, scale: float = 55, min_degree: int = 20, max_degree: int = 4680
    ) -> Degrees:
        """Make an exponential distribution, p(k) ∝ exp(-k / scale).

        Parameters
        ----------
        scale
            The mean is near ``min_degree + scale``.
        min_degree, max_degree
            The least and the greatest number of inputs.

        Returns
        -------
        Degrees
            The distribution.
        """
        k = _span(min_degree, max_degree)
        return cls._from_logs(k, -k / checked("scale", scale, at_least=0.001))

    @classmethod
    def power_law(
        cls, *, exponent: float = 2, min_degree: int = 16, max_degree: int = 4680
    ) -> Degrees:
        """Make a power law, p(k) ∝ k^-exponent.

        Parameters
        ----------
        exponent
            A positive number.
        min_degree, max_degree
            The least and the greatest number of inputs.

        Returns
        -------
        Degrees
            The distribution.
        """
        k = _span(checked("min_degree", min_degree, int, at_least=1), max_degree)
        return cls._from_logs(k, -checked("exponent", exponent, above=0) * np.log(k))

    @classmethod
    def gaussian_with_tail(
        cls,
        *,
        centre: float = 75,
        width: float = 31,
        min_degree: int = 20,
        tail_start: int = 150,
        max_degree: int = 4680,
        tail_prefactor: float = 15.65,
        exponent: float = 2,
    ) -> Degrees:
        """Make a Gaussian distribution with a power-law tail (Fig. 3).

        Parameters
        ----------
        centre, width
            The mean and standard deviation of the Gaussian, before it is cut off.
        min_degree
            The least number of inputs.
        tail_start, max_degree
            The range of the tail. The Gaussian below it takes the remaining mass.
        tail_prefactor, exponent
            In the tail, p(k) = tail_prefactor / k^exponent.

        Returns
        -------
        Degrees
            The distribution.
        """
        _span(min_degree, max_degree)
        tail_start = checked("tail_start", tail_start, int, above=min_degree, at_most=max_degree)
        k = _span(tail_start, max_degree)
        prefactor = checked("tail_prefactor", tail_prefactor, above=0)
        tail = prefactor * k ** -checked("exponent", exponent, above=0)
        if tail.sum() >= 1:
            raise ParameterError(
                f"a tail with prefactor {prefactor:g} from {tail_start} to {max_degree} inputs "
                f"holds {tail.sum():.0%} of the nodes. Lower tail_prefactor below "
                f"{prefactor / tail.sum():.4g}, or raise tail_start."
            )
        body = cls.gaussian(
            centre=centre, width=width, min_degree=min_degree, max_degree=tail_start - 1
        )
        return cls(np.append(body.k, k), np.append(body.p * (1 - tail.sum()), tail))

    @classmethod
    def from_growth(
        cls,
        *,
        quorum: int = 15,
        growth_per_step: float = 0.03,
        seed_fraction: float = 0.0033,
        centre: float = 75,
        width: float = 31,
        min_degree: int = 20,
    ) -> Degrees:
        """The Gaussian with the k^-2 tail that the paper derives from m, α and f.

        The prefactor is m (1 + α) / (1 - f) (Eq. 11), and the tail runs from m (α + f) / f (Eq. 15)
        to m (1 + α) / f (Eq. 16). Activity then grows at α only under the step approximation;
        ``explain_growth_rate`` gives a tail that does so in the model itself.

        Parameters
        ----------
        quorum
            The number m of active inputs that make a node fire.
        growth_per_step
            The exponential growth rate α.
        seed_fraction
            The share f of the nodes that are active at step 0.
        centre, width
            The mean and standard deviation of the Gaussian, before it is cut off.
        min_degree
            The least number of inputs.

        Returns
        -------
        Degrees
            The distribution.
        """
        m = checked("quorum", quorum, int, at_least=1)
        alpha = checked("growth_per_step", growth_per_step, above=0)
        f = checked("seed_fraction", seed_fraction, above=0, at_most=0.5)
        try:
            return cls.gaussian_with_tail(
                centre=centre,
                width=width,
                min_degree=min_degree,
                tail_start=round(m * (alpha + f) / f),
                max_degree=round(m * (1 + alpha) / f),
                tail_prefactor=m * (1 + alpha) / (1 - f),
            )
        except ParameterError as error:
            raise ParameterError(
                f"no tail follows from quorum {m}, growth_per_step {alpha:g} and seed_fraction "
                f"{f:g}: {error}"
            ) from None

    @classmethod
    def _from_logs(cls, k: NDArray[np.int64], logs: NDArray[np.float64]) -> Degrees:
        return cls(k, np.exp(logs - logs.max()))

    @property
    def mean(self) -> float:
        return float(self.k @ self.p)

    def at_least(self, degree: ArrayLike) -> NDArray[np.float64]:
        """Compute the paper's P(k), the share of nodes with k inputs or more.

        Parameters
        ----------
        degree
            One or more values of k.

        Returns
        -------
        numpy.ndarray
            The share for each.
        """
        above = np.append(np.cumsum(self.p[::-1])[::-1], 0.0)
        return above[np.searchsorted(self.k, np.asarray(degree))]

    def __repr__(self) -> str:
        return f"<Degrees: {self.k[0]:,} to {self.k[-1]:,}, mean {self.mean:.1f}>"


def _span(min_degree: int, max_degree: int) -> NDArray[np.int64]:
    low = checked("min_degree", min_degree, int, at_least=0, at_most=LARGEST_DEGREE)
    high = checked("max_degree", max_degree, int, at_least=low, at_most=LARGEST_DEGREE)
    return np.arange(low, high + 1)
