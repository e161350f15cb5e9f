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
    """A parameter may be an expression. One that is missing or out of range stops the run."""

    def poisson(self, mean: object) -> Expression:
        """A whole number."""
        mean = within("The mean of a Poisson distribution", mean, lowest=0)
        return floor(arithmetic("poisson", Draw(), mean))

    def binomial(self, trials: object, probability: object) -> Expression:
        """How many of so many `trials` succeed."""
        if lift(trials).type.base is not int:
            raise ModelError(f"The trials of a binomial must be a whole number, not {trials}.")
        trials = within("The trials of a binomial", trials, lowest=0)
        probability = within("A probability", probability, lowest=0, highest=1)
        return floor(arithmetic("binomial", Draw(), trials, probability))

    def negative_binomial(self, mean: object, dispersion: object) -> Expression:
        """A whole number whose variance is `mean + mean ** 2 / dispersion`."""
        mean = within("The mean of a negative binomial", mean, lowest=0)
        shape = within("The dispersion of a negative binomial", dispersion, lowest=_ABOVE_0)
        own_mean = arithmetic("gamma", Draw(), shape) * (mean / shape)
        return floor(arithmetic("poisson", Draw(), own_mean))

    def weibull(self, shape: object, scale: object) -> Expression:
        """Above `x` with the chance `exp(-(x / scale) ** shape)`."""
        shape = within("The shape of a Weibull distribution", shape, lowest=_ABOVE_0)
        scale = within("The scale of a Weibull distribution", scale, lowest=0)
        return scale * exponential(1) ** (1 / shape)

    def beta(self, a: object, b: object) -> Expression:
        """From 0 to 1, with the mean `a / (a + b)`."""
        first, second = (
            _log_of_gamma(within("A parameter of a beta distribution", each, lowest=_ABOVE_0))
            for each in (a, b)
        )
        return 1 / (1 + exp(second - first))

    def empirical(
        self, values: Iterable[Any] | Mapping[Any, float], weights: Iterable[float] | None = None
    ) -> Expression:
        """One of `values`, such as observed delays: each alike, or in proportion to `weights`.

        A dict maps values to their weights.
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
