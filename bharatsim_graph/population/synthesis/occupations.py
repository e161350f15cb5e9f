"""Who studies, who works, and how people behave under an intervention."""

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.assumptions import Assumptions
from bharatsim_graph.population.synthesis.households import Households
from bharatsim_graph.population.synthesis.marginals import OLDEST, SEXES, Floats, Marginal

Mask = NDArray[np.bool_]

# The assumed odds of working at some ages. Only their ratios matter: the marginal sets the level.
_WORK_ODDS = {15: 0.03, 20: 0.2, 25: 0.7, 30: 1.0, 50: 1.0, 60: 0.25, 70: 0.05, 79: 0.01}


def pick(among: Mask, count: int, random: np.random.Generator) -> Mask:
    """Exactly `count` of `among`, all equally likely."""
    return _highest(among, random.random(np.count_nonzero(among)), count)


def pick_share(among: Mask, share: float, random: np.random.Generator) -> Mask:
    """The given share of `among`, to the nearest person."""
    return pick(among, round(share * np.count_nonzero(among)), random)


def pick_pupils(people: Households, assumed: Assumptions, random: np.random.Generator) -> Mask:
    of_age = (people.ages >= assumed.first_school_age) & (people.ages <= assumed.last_school_age)
    return pick_share(of_age, assumed.enrolment, random)


def pick_workers(
    people: Households, pupils: Mask, work: Marginal, random: np.random.Generator
) -> Mask:
    """Each sex's share of workers, to the nearest person.

    Taking the highest of log-odds plus logistic noise scales the odds of all ages by one factor,
    as proportional fitting of the table of age by work would, and leaves no sampling error.
    """
    log_odds = np.interp(np.arange(OLDEST + 1), list(_WORK_ODDS), np.log(list(_WORK_ODDS.values())))
    able = ~pupils & (people.ages >= min(_WORK_ODDS)) & (people.ages <= max(_WORK_ODDS))
    workers = np.zeros_like(pupils)
    for sex, share in enumerate(work.counts[0]):
        of_sex = people.female == sex
        among = able & of_sex
        everyone, available = np.count_nonzero(of_sex), np.count_nonzero(among)
        # A hamlet may fall short by chance; that is no fault of the table.
        if share * everyone > available + 2 * everyone**0.5 + 2:
            raise InputError(
                f"{work.source}: {share:.1%} of {SEXES[sex].lower()}s should work, but only "
                f"{available / everyone:.1%} are aged {min(_WORK_ODDS)}-{max(_WORK_ODDS)} and out "
                "of school. Give a table of work participation, as a share of people of all ages."
            )
        keenness = log_odds[people.ages[among]] + random.logistic(size=available)
        workers |= _highest(among, keenness, round(share * everyone))
    return workers


def draw_adherence(count: int, mean: float, random: np.random.Generator) -> Floats:
    """Tenths from 0 to 1: a beta-binomial, so that some people comply little whatever the mean."""
    if mean in (0, 1):
        return np.full(count, float(mean))
    tenth = np.arange(10)
    ratios = (10 - tenth) * (tenth + 3 * mean) / ((tenth + 1) * (9 - tenth + 3 * (1 - mean)))
    chances = np.cumprod(np.append(1, ratios))
    return random.choice(np.arange(11) / 10, count, p=chances / chances.sum())


def _highest(among: Mask, scores: Floats, count: int) -> Mask:
    picked = np.zeros_like(among)
    if count > 0:
        rank = max(len(scores) - count, 0)
        picked[among] = scores >= np.partition(scores, rank)[rank] if rank else True
    return picked
