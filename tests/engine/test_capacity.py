from enum import Enum

import numpy as np
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Link,
    ModelError,
    ModelWarning,
    Network,
    Nodes,
    Quota,
    Simulation,
    chance,
    count,
)
from tests.support.statistics import assert_share

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
Care = Enum("Care", "SEVERE CRITICAL IN_BED ON_TROLLEY HOME")
SEVERE, CRITICAL, IN_BED, ON_TROLLEY, HOME = Care


class Hospital(Network): ...


class Patient(Agent):
    care: Attr[Care] = SEVERE
    mark: Attr[bool] = False
    hospital = Link(Hospital, "TREATED_AT")


in_bed = Patient.care == IN_BED
free_beds = 10 - count(in_bed)


def ward(patients=80):
    sim, ids = Simulation(ticks_per_day=1), np.arange(patients)
    sim.ingest(Nodes(Patient, hospital="hospital"), source={"id": ids, "hospital": 1 + ids % 2})
    return sim, sim.state_machine(Patient.care)


def those(result, pattern):
    return result.graph.fetch_nodes(Patient, pattern)["id"].tolist()


def test_eighty_people_never_get_ten_beds(graph):
    sim, care = ward()
    care.transition(SEVERE, IN_BED, after=2, quota=Quota(free_beds))
    care.transition(IN_BED, HOME, after=2)
    counts = sim.run(ticks=8, graph=graph).counts
    assert counts["IN_BED"].tolist() == [0, 0, 10, 10, 0, 10, 10, 0, 10]
    assert counts["HOME"].iloc[-1] == 20


def test_each_hospital_has_its_own_beds(graph):
    sim, care = ward()
    free = Patient.hospital.get(2 * Hospital.id - Patient.hospital.inverse.count(in_bed))
    care.transition(SEVERE, IN_BED, quota=Quota(free, per=Patient.hospital, priority=Patient.id))
    assert those(sim.run(ticks=3, graph=graph), in_bed) == [0, 1, 2, 3, 5, 7]


def test_those_turned_away_try_the_next_way_in_the_same_tick():
    sim, care = ward()
    care.transition(SEVERE, IN_BED, quota=Quota(10))
    care.transition(SEVERE, ON_TROLLEY, when=lambda p, _: p.id >= 0, quota=Quota(5))
    care.transition(SEVERE, HOME)
    assert sim.run(ticks=1).counts.iloc[-1].tolist()[1:] == [0, 0, 10, 5, 65]


def test_one_quota_is_shared_and_its_priority_holds_across_states():
    sim, care = ward()
    sim.at_start(Patient, Patient.care.set(CRITICAL), when=Patient.id >= 73)
    beds = Quota(free_beds, priority=-Patient.id)
    for state in (SEVERE, CRITICAL):
        care.transition(state, IN_BED, quota=beds)
    assert those(sim.run(ticks=2), in_bed) == list(range(70, 80))


def test_a_full_quota_leaves_a_competing_rate_as_it_is():
    sim, care = ward(4000)
    care.transition(SEVERE, IN_BED, rate=0.5, quota=Quota(7), name="a")
    care.transition(SEVERE, HOME, rate=0.3, name="b")
    result = sim.run(ticks=1)
    assert len(those(result, in_bed)) == 7
    assert_share(np.isin(range(4000), those(result, Patient.care == HOME)), 0.3)


def test_only_those_who_leave_act_and_with_the_transitions_draws():
    sim, care = ward()
    coin = chance(0.5)
    care.transition(SEVERE, IN_BED, when=coin, quota=Quota(9), actions=Patient.mark.set(coin))
    result = sim.run(ticks=1)
    assert those(result, Patient.mark) == those(result, in_bed) != []
    assert "queue Patient for the quota" in sim.explain()


def test_two_quotas_of_the_same_beds_are_warned_of():
    sim, care = ward()
    for state in (SEVERE, CRITICAL):
        care.transition(state, IN_BED, quota=Quota(free_beds))
    with pytest.warns(ModelWarning, match="fill them twice"):
        sim.run(ticks=1)


def test_two_quotas_of_a_share_of_all_are_right():
    sim, care = ward()
    for state in (SEVERE, CRITICAL):
        care.transition(state, IN_BED, quota=Quota(0.1 * count(Patient)))
    assert len(those(sim.run(ticks=1), in_bed)) == 8


@pytest.mark.parametrize(
    ("quotas", "message"),
    [
        ([10], r"written Quota\(10\)"),
        ([Quota(3)] * 2, "could come back"),
        ([Quota(count(in_bed) - 1)], "negative or missing"),
        ([Quota(81, exact=True)], "too few"),
    ],
)
def test_a_wrong_quota_is_named(quotas, message):
    def run():
        sim, care = ward()
        for quota, to in zip(quotas, (IN_BED, ON_TROLLEY), strict=False):
            care.transition(SEVERE, to, quota=quota)
        sim.run(ticks=1)

    with pytest.raises(ModelError, match=message):
        run()


def test_a_changed_quota_is_a_changed_model(tmp_path):
    def model(beds):
        sim, care = ward()
        care.transition(SEVERE, IN_BED, quota=Quota(beds))
        return sim

    model(3).run(ticks=1, out=tmp_path)
    with pytest.raises(InputError, match="SEVERE to IN_BED' has changed"):
        model(4).resume(tmp_path, ticks=2)
