"""The three distributions from which the paper draws resistance. They also suit opinions."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array
from .errors import InputError, check_integer, check_real, show
from .graph.arcs import MAX_NODES

__all__ = ["exponential", "normal", "uniform"]

Seed: TypeAlias = "int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None"


def uniform(n: int, seed: Seed = None, *, low: float = 0.01) -> Array:
    """Draw values uniformly from [low, 1].

    Parameters
    ----------
    n : int
        The number of values.
    seed : int or numpy.random.Generator, optional
        The source of randomness, as for `numpy.random.default_rng`.
    low : float, default 0.01
        The lower end of the range.

    Returns
    -------
    numpy.ndarray
        The n values.

    Examples
    --------
    >>> import gpuopinion as gop
    >>> resistance = gop.distributions.uniform(n=34, seed=0)
    >>> best = gop.select(gop.datasets.karate(), opinions="opinion", resistance=resistance, k=3)
    """
    return _stretch(_generator(n, seed).random(n), low)


def normal(n: int, seed: Seed = None, *, low: float = 0.01) -> Array:
    """Draw normally distributed values, and rescale them to span [low, 1].

    Parameters
    ----------
    n : int
        The number of values.
    seed : int or numpy.random.Generator, optional
        The source of randomness, as for `numpy.random.default_rng`.
    low : float, default 0.01
        The smallest value.

    Returns
    -------
    numpy.ndarray
        The n values.

    Examples
    --------
    >>> import gpuopinion as gop
    >>> float(gop.distributions.normal(n=34, seed=0).min())
    0.01
    """
    return _stretch(_span(_generator(n, seed).standard_normal(n)), low)


def exponential(n: int, seed: Seed = None, *, low: float = 0.01) -> Array:
    """Draw exponentially distributed values, and rescale them to span [low, 1].

    Parameters
    ----------
    n : int
        The number of values.
    seed : int or numpy.random.Generator, optional
        The source of randomness, as for `numpy.random.default_rng`.
    low : float, default 0.01
        The smallest value.

    Returns
    -------
    numpy.ndarray
        The n values, most of which are small.

    Examples
    --------
    >>> import gpuopinion as gop
    >>> float(gop.distributions.exponential(n=34, seed=0).max())
    1.0
    """
    return _stretch(_span(_generator(n, seed).standard_exponential(n)), low)


def _generator(n: int, seed: Any) -> np.random.Generator:
    check_integer("n", n, 0, MAX_NODES)
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more, not {show(seed)}") from None


def _span(draws: Array) -> Array:
    if draws.size < 2:
        return np.full(draws.size, 0.5)
    spanned: Array = (draws - draws.min()) / np.ptp(draws)
    return spanned


def _stretch(unit: Array, low: float) -> Array:
    low = check_real("low", low, 0, 1, closed=True)
    return np.minimum(low + (1 - low) * unit, 1.0)


BY_NAME = {"uniform": uniform, "normal": normal, "exponential": exponential}
