"""What a reader of a fit must know."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bharatsim_graph.experiments.fitting.posterior import Posterior
from bharatsim_graph.experiments.fitting.problem import Problem, Values
from bharatsim_graph.experiments.fitting.targets import DELAY, SHARE
from bharatsim_graph.experiments.ranges import Range, points_of
from bharatsim_graph.experiments.weighted import quantiles

_NEAR_THE_END = 0.02  # of a range
_AT_THE_END = 0.25  # of a posterior's weight, so near an end
_UNSETTLED = 0.5  # the 90% interval, as a part of the range
_BOUND_TOGETHER = 0.8  # a correlation
_LOW_POWER = 0.1
_POOR_FIT = 0.3  # the misses beyond chance, over the total count
_STRETCHES = 8  # of a series, within which chance evens out
_FEWEST_AGENTS = 2  # behind a usual count


def of_best_fit(problem: Problem, best: Values, trials: pd.DataFrame) -> Iterator[str]:
    for name, bounds in problem.ranges(SHARE, DELAY).items():
        place = (best[name] - bounds.low) / (bounds.high - bounds.low)
        place = float(bounds.share_below(best[name])) if bounds.is_log else place
        if min(place, 1 - place) < _NEAR_THE_END:
            yield f"The best {name}, {best[name]:.4g}, is at an end of its range. Widen it."
    if len(trials) > 1 and trials["loss"].nunique() == 1:
        yield "Every trial fits alike: these parameters do not change what is counted."


def of_posterior(problem: Problem, posterior: Posterior) -> Iterator[str]:
    ranges, weights = problem.ranges(SHARE, DELAY), posterior.samples["weight"].to_numpy()
    places = points_of(ranges, posterior.samples).T
    spread = np.atleast_2d(np.cov(places, aweights=weights)) + 1e-12 * np.eye(len(places))
    ties = np.abs(spread) / np.sqrt(np.outer(*[spread.diagonal()] * 2)) - np.eye(len(places))
    for (name, bounds), own, tied in zip(ranges.items(), places, ties, strict=True):
        ends = quantiles(own, weights, [0.05, 0.95])
        if ends[1] - ends[0] > _UNSETTLED:
            low, high = bounds.at(ends)
            partner = f" It trades off against {list(ranges)[tied.argmax()]}."
            yield (
                f"The data do not settle {name}: its 90% interval, {low:.3g} to {high:.3g}, is "
                f"over half of the range that you gave, so what follows depends on that range."
                + partner
                * bool(tied.max() > _BOUND_TOGETHER)
            )
        elif (
            max(weights @ (own < _NEAR_THE_END), weights @ (own > 1 - _NEAR_THE_END)) > _AT_THE_END
        ):
            yield f"The posterior of {name} is piled up at an end of its range. Widen it."
    if posterior.power < _LOW_POWER:
        yield (
            f"{len(posterior.trials):,} runs were too few to give the data their full weight "
            f"({posterior.power:.2g} of 1), so the intervals are wider than they need be. "
            "Raise --max-runs, or fit fewer parameters."
        )


def of_misses(problem: Problem, fit: pd.DataFrame, people: int) -> Iterator[str]:
    for target in problem.targets:
        own = fit[fit["name"] == target.seen.name].dropna(subset="observed")
        starts = np.unique(np.arange(_STRETCHES) * len(own) // _STRETCHES)
        observed, fitted = np.add.reduceat(own[["observed", "fitted"]].to_numpy(), starts).T
        misses = np.abs(fitted - observed)
        if np.maximum(misses - np.sqrt(observed), 0).sum() > _POOR_FIT * max(observed.sum(), 1):
            which = f" of {target.seen.name}" * target.is_one_of_several
            yield (
                f"Even the best fit misses the data{which} by "
                f"{misses.sum() / max(observed.sum(), 1):.0%} on average. Check the kind of count, "
                "the size of the population and the share that starts infected."
            )
        scale, share = (problem.real_population or people) / people, target.reporting[SHARE]
        one_agent = scale * (share.low if isinstance(share, Range) else share)
        if one_agent > 1 and own["observed"].mean() < _FEWEST_AGENTS * one_agent:
            yield (
                f"An agent stands for {scale:,.0f} people, which is too coarse for "
                f"{target.seen.name}, at {own['observed'].mean():,.3g} on average: the runs vary "
                "far more than the real counts. Use more agents, or --weekly."
            )
