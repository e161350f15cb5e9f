import numpy as np
import pytest

from bharatsim_graph import InputError, ModelError, clock, total
from bharatsim_graph.models.vaccines import Vaccination, doses_delivered
from tests.support.statistics import assert_share
from tests.support.village import Person, final, village

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")


def vaccinated(people=1, efficacy=(0.4, 0.8), **options):
    sim = village(people)
    sim.ticks_per_day = 1
    vaccine = Vaccination(sim, Person, Person.score, efficacy, **options)
    sim.report("Protection", total(vaccine.protection))
    sim.report("Doses", total(Person.score))
    return sim, vaccine


@pytest.mark.parametrize(
    ("options", "protection"),
    [
        ({}, [0, 0.4, 0.4, 0.4, 0.8, 0.8, 0.8]),
        ({"delay_days": 2}, [0, 0, 0.4, 0.4, 0.4, 0.8, 0.8]),
        ({"half_life_days": 1}, [0, 0.2, 0.1, 0.05, 0.4, 0.2, 0.1]),
        ({"delay_days": 2, "half_life_days": 1}, [0, 0, 0.4, 0.2, 0.2, 0.8, 0.4]),
    ],
)
def test_protection_follows_the_doses(options, protection):
    sim, vaccine = vaccinated(interval_days=3, **options)
    vaccine.offer()
    counts = sim.run(ticks=6).counts
    assert counts["Doses"].tolist() == [0, 1, 1, 1, 2, 2, 2]
    assert counts["Protection"].tolist() == pytest.approx(protection)


def test_all_or_nothing_protects_a_share_fully():
    sim, vaccine = vaccinated(2000, [0.7], all_or_nothing=True, name="MMR")
    vaccine.offer(clock.on(0))
    vaccine.offer(name="catch-up")
    sim.behaviour(Person, Person.level.set(vaccine.protection))
    result = sim.run(ticks=3)
    assert set(final(result, "level")) == {0, 1}
    assert set(final(result, "score")) == {1}
    assert_share(np.array(final(result, "level")) == 1, 0.7)


@pytest.mark.parametrize("tick", [1 / 3, 1, 3])
def test_a_table_gives_the_same_doses_in_ticks_of_any_length(tick):
    sim, vaccine = vaccinated(50)
    sim.days_per_tick = tick
    supply = doses_delivered({"day": [4, 0, 1, 6], "doses": [30, 15, 26, 100]}, scale=0.1)
    vaccine.offer(supply=supply, priority=-Person.age)
    result = sim.run(days=6)
    assert result.counts["Doses"][:: round(3 / tick)].tolist() == [0, 4, 7]
    assert final(result, "score") == [0] * 43 + [1] * 7


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: vaccinated(efficacy=0.9), "a share for each dose"),
        (lambda: vaccinated(efficacy=[90]), "a share for each dose"),
        (lambda: vaccinated(half_life_days=0), "half-life"),
        (lambda: doses_delivered({"when": [1], "doses": [1]}), "'date' or 'day'"),
        (lambda: doses_delivered({"day": [1, 1], "doses": [1, 2]}), "row 2.*same day"),
        (lambda: doses_delivered({"day": [1], "doses": [-1]}), "doses"),
        (lambda: doses_delivered({"date": ["16/01/2021"], "doses": [1]}), "such as 2021-01-16"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises((InputError, ModelError), match=message):
        slip()
