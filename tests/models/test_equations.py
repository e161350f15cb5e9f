from functools import cache

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import load_model, step
from bharatsim_graph.models import sair, sir
from bharatsim_graph.runs.simulation import definition_of
from validation.equations import CASES, distance_from_differential

PEOPLE, RUNS = 20_000, 12


@cache
def ensemble(name):
    return CASES[name].simulate(PEOPLE, RUNS)


def agrees(samples, expected, slack=0.0):
    """Within 4.5 standard errors, which 12 runs exceed by chance once in 1,000."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return np.all(np.abs(samples.mean(axis=0) - expected) <= 4.5 * error + slack)


@pytest.mark.parametrize("name", CASES)
def test_the_mean_follows_the_difference_equations(name):
    every = CASES[name].days // 10
    assert agrees(ensemble(name)[:, ::every], CASES[name].difference()[::every], 1 / PEOPLE)


@pytest.mark.parametrize(
    ("name", "size"),
    [("well_mixed", 0.834), ("seir", 0.880), ("seir, lambda_e=1/5", 0.880), ("sair", 0.880)],
)
def test_the_final_size(name, size):
    case = CASES[name]
    exact, stepped = 1 - case.differential()[-1, 0], 1 - case.difference()[-1, 0]
    assert exact == pytest.approx(size, abs=0.0005)
    assert agrees(1 - ensemble(name)[:, -1, 0] - (stepped - exact), size, 0.0005)
    if name == "well_mixed":
        assert stepped == pytest.approx(0.839, abs=0.0005)


def test_sirs_settles_at_the_endemic_state():
    assert agrees(ensemble("sirs")[:, -200:].mean(axis=1), [0.25, 0.125, 0.625])


def test_sirs_has_a_second_wave():
    infected = ensemble("sirs, second wave")[:, :, 1].mean(axis=0)
    trough = infected.argmax() + infected[infected.argmax() : 300].argmin()
    assert infected[trough:].max() > 5 * infected[trough]


def test_one_case_in_a_hundred_dies():
    last = ensemble("sird")[:, -1]
    assert agrees(last[:, 3] / (last[:, 2] + last[:, 3]), 0.01)


def test_the_dead_meet_nobody():
    counts = load_model("sird").run(agents=PEOPLE, parameters={"fatality": 1}, ticks=400).counts
    assert counts["Susceptible"].iloc[-1] / PEOPLE < 0.01  # 0.16 if the dead diluted the living


def test_six_cases_in_ten_are_asymptomatic():
    sim = load_model("sair").simulation()
    machine, cases = definition_of(sim).machines[0], {}
    for state in (sair.Status.ASYMPTOMATIC, sair.Status.INFECTED):
        cases[state] = sim.variable(state.value, 0)
        machine.on_enter(state, cases[state].add((step > 0) * 1))
        sim.report(state.name, cases[state])
    last = sim.run(pd.DataFrame({"id": range(PEOPLE)}), ticks=600).counts.iloc[-1]
    total = last["ASYMPTOMATIC"] + last["INFECTED"]
    assert last["ASYMPTOMATIC"] / total == pytest.approx(0.6, abs=4 * np.sqrt(0.24 / total))


def test_the_time_infected_is_exponential_with_mean_one_over_gamma():
    sim = load_model("well_mixed").simulation()
    days = sim.variable("days", 0.0, per=sir.Person)
    sim.behaviour(sir.Person, days.add(0.5), when=sir.Person.infection_state == "Infected")
    people = sim.run(pd.DataFrame({"id": range(PEOPLE)}), ticks=2000).graph.fetch_nodes(sir.Person)
    times = people["days"][people["days"] > 0]
    assert times.mean() == pytest.approx(1 / 0.14, abs=4 * times.sem())
    for ticks in (5, 20, 40):  # the exponential's form in whole ticks
        left = (1 - 0.07) ** ticks
        error = np.sqrt(left * (1 - left) / len(times))
        assert (times > ticks / 2).mean() == pytest.approx(left, abs=4 * error)


def test_halving_the_tick_about_halves_the_distance_from_the_differential_equations():
    (coarse, coarse_error), (fine, fine_error) = (
        distance_from_differential(1_000_000, 12, ticks) for ticks in (1, 2)
    )
    error = np.hypot(coarse_error / 2, fine_error)
    assert fine == pytest.approx(coarse / 2, abs=3 * error)
    assert 3 * error < coarse / 4  # so that neither "no change" nor "no distance" would pass
