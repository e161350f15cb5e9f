"""Further draws. They are members of `draws`, since SciPy and parameters have the same names."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw, exponential, within
from bharatsim_graph.expressions.functions import exp, floor, log
from bharatsim_graph.expressions.lookups import by_weight
from bharatsim_graph.expressions.tree import Expression, arithmetic, lift

_ABOVE_0 = math.ulp(0)


class Draws:
    """Further distributions to draw from.

    But for `empirical`, a parameter may be an expression. One that is missing or out of range stops
    the run.

    Example:
        >>> by_person(draws.poisson(where(Person.age < 18, 12, 4)))
        [18, 4, 4, 8, 5]
    """

    def poisson(self, mean: object) -> Expression:
        """A whole number with that `mean`, such as a day's contacts."""
        mean = within("The mean of a Poisson distribution", mean, lowest=0)
        return floor(arithmetic("poisson", Draw(), mean))

    def binomial(self, trials: object, probability: object) -> Expression:
        """How many of so many `trials` succeed, each with that `probability`.

        Example:
            >>> by_person(draws.binomial(10, 0.3))
            [5, 3, 3, 1, 4]
        """
        if lift(trials).type.base is not int:
            raise ModelError(f"The trials of a binomial must be a whole number, not {trials}.")
        trials = within("The trials of a binomial", trials, lowest=0)
        probability = within("A probability", probability, lowest=0, highest=1)
        return floor(arithmetic("binomial", Draw(), trials, probability))

    def negative_binomial(self, mean: object, dispersion: object) -> Expression:
        """A whole number that varies more than Poisson's, as for superspreading.

        Args:
            mean: Its mean.
            dispersion: Often called k. The variance is `mean + mean ** 2 / dispersion`.

        Example:
            >>> by_person(draws.negative_binomial(2.5, 0.3))
            [1, 0, 0, 1, 1]
        """
        mean = within("The mean of a negative binomial", mean, lowest=0)
        shape = within("The dispersion of a negative binomial", dispersion, lowest=_ABOVE_0)
        own_mean = arithmetic("gamma", Draw(), shape) * (mean / shape)
        return floor(arithmetic("poisson", Draw(), own_mean))

    def weibull(self, shape: object, scale: object) -> Expression:
        """A duration of that `shape` and `scale`: above x with the chance exp(-(x/scale)^shape).

        Example:
            >>> by_person(draws.weibull(2, 6))
            [10.24, 5.16, 5.05, 2.28, 7.02]
        """
        shape = within("The shape of a Weibull distribution", shape, lowest=_ABOVE_0)
        scale = within("The scale of a Weibull distribution", scale, lowest=0)
        return scale * exponential(1) ** (1 / shape)

    def beta(self, a: object, b: object) -> Expression:
        """A share from 0 to 1, with the parameters `a` and `b`, and so the mean `a / (a + b)`.

        Example:
            >>> by_person(draws.beta(8, 2))
            [0.87, 0.77, 0.87, 0.68, 0.87]
        """
        first, second = (
            _log_of_gamma(within("A parameter of a beta distribution", each, lowest=_ABOVE_0))
            for each in (a, b)
        )
        return 1 / (1 + exp(second - first))

    def empirical(
        self, values: Iterable[Any] | Mapping[Any, float], weights: Iterable[float] | None = None
    ) -> Expression:
        """One of some given values, such as observed delays.

        Args:
            values: A list, or a dict of values and their weights.
            weights: One for each value, to draw in proportion to. Without them all are alike.

        Example:
            >>> by_person(draws.empirical({1: 50, 2: 30, 7: 20}))
            [7, 2, 2, 1, 2]
        """
        if isinstance(values, Mapping) and weights is None:
            weights = values.values()
        if weights is None and getattr(values, "name", None) in ("count", "proportion"):
            raise ModelError(
                "empirical() cannot tell what this series holds. Give .to_dict() if it has the "
                "weights of its index, as from value_counts(), or else .to_list()."
            )
        listed = list(values)
        if not listed or any(each is None or each != each for each in listed):
            raise ModelError("empirical() needs some values, of which none is missing.")
        shares = np.ones(len(listed)) if weights is None else np.array(list(weights), float)
        if shares.shape != (len(listed),) or (shares < 0).any() or not 0 < shares.sum() < math.inf:
            raise ModelError("empirical() needs a weight of 0 or more for each value, not all 0.")
        return by_weight(Draw(), shares, listed, "empirical()")


def _log_of_gamma(shape: Expression) -> Expression:
    """For a small shape the variate itself may be too near 0 to be held."""
    return log(arithmetic("gamma", Draw(), shape + 1)) - exponential(1) / shape


draws = Draws()
