"""In-degree from the geometry of axons and dendrites (Eckmann et al. 2010, Eqs. 22 to 25)."""

import math

from mea_leaders.simulators.setup import checked


def geometric_in_degree(
    *, density_per_mm2: float, dendrite_radius_mm: float, axon_length_mm: float
) -> float:
    """Compute how many straight axons touch a round dendritic tree: 2 n r <l> + n π r².

    Eq. 22 as printed is 2 π times the first term, because it takes the angle 2 r / l for a
    probability. The second term counts the neurons inside the tree.

    Parameters
    ----------
    density_per_mm2
        The density n of neurons.
    dendrite_radius_mm
        The radius r of the tree.
    axon_length_mm
        The mean length <l> of the axons.

    Returns
    -------
    float
        The mean in-degree.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Eq. 22.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> round(percolation.geometric_in_degree(
    ...     density_per_mm2=500, dendrite_radius_mm=0.1, axon_length_mm=1))
    116
    """
    n = checked("density_per_mm2", density_per_mm2, at_least=0)
    r = checked("dendrite_radius_mm", dendrite_radius_mm, at_least=0)
    return n * r * (2 * checked("axon_length_mm", axon_length_mm, at_least=0) + math.pi * r)


def mean_axon_length(
    *, centre_mm: float, width_mm: float, tail_start_mm: float, dish_mm: float, tail_share: float
) -> float:
    """Compute the mean of Gaussian axon lengths with an l^-2 tail.

    It is the integral of P(l) in Eqs. 23 and 24, where the tail has P = B (1/l - 1/l_max); the
    paper prints the opposite sign. The tail adds B ln(l_max / l_tail), the logarithm of Eq. 25.

    Parameters
    ----------
    centre_mm, width_mm
        The mean and standard deviation of the Gaussian, before it is cut off.
    tail_start_mm, dish_mm
        The range of the tail, which ends at the size of the dish.
    tail_share
        The share of the axons that are in the tail.

    Returns
    -------
    float
        The mean length in mm.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Eqs. 23 to 25.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> round(percolation.mean_axon_length(
    ...     centre_mm=0.5, width_mm=0.1, tail_start_mm=1, dish_mm=10, tail_share=0.1), 2)
    0.71
    """
    from scipy.stats import truncnorm

    centre = checked("centre_mm", centre_mm, at_least=0)
    width = checked("width_mm", width_mm, above=0)
    start = checked("tail_start_mm", tail_start_mm, above=0)
    end = checked("dish_mm", dish_mm, above=start)
    share = checked("tail_share", tail_share, at_least=0, at_most=1)
    body = truncnorm.mean(-centre / width, (start - centre) / width, centre, width)
    return float((1 - share) * body + share * math.log(end / start) / (1 / start - 1 / end))
