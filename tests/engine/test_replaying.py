import gzip
from collections import Counter, defaultdict
from enum import Enum

import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Link,
    Links,
    Listener,
    ModelError,
    ModelWarning,
    Nodes,
    Simulation,
    chance,
    delete,
    exp,
    id_of,
    read_contacts,
    step,
)
from tests.reference.chance import draw

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
Health = Enum("Health", "WELL ILL")
HOUR = 3600


class Person(Agent):
    health: Attr[Health] = Health.WELL
    contacts = Links("Person", "MET", inverse="MET", weight=Attr[float])
    calls = Links("Person", "CALLED")
    carer = Link("Person", "CARED_FOR_BY")


LOG = {
    "source": [1, 2, 1, 3, 2],
    "target": [2, 1, 3, 4, 3],
    "time": [0, HOUR - 1, HOUR, 3 * HOUR, HOUR + 5],
    "weight": [1, 2, 4, 8, 16],
}
TICKS = [{(1, 2): 3}, {(1, 3): 4, (2, 3): 16}, {}, {(3, 4): 8}, {}]


class Diary(Listener):
    def __init__(self):
        self.ticks = []

    def on_step_start(self, context):
        rows = context.graph.fetch_relations(Person.contacts).itertuples(index=False)
        self.ticks.append({(a, b): weight for a, b, weight in rows if a < b})


def people(ids=(1, 2, 3, 4), ticks_per_day=24):
    sim = Simulation(ticks_per_day=ticks_per_day)
    sim.ingest(Nodes(Person), source={"id": list(ids)})
    return sim


def replayed(log, sim=None, ticks=5, run=None, **options):
    sim = sim or people()
    sim.replay(Person.contacts, log, **options)
    sim.listen(diary := Diary())
    sim.run(ticks=ticks, **run or {})
    return diary.ticks


def test_each_tick_has_the_pairs_of_its_rows_with_their_summed_weights(graph):
    assert replayed(pd.DataFrame(LOG), run={"graph": graph}) == TICKS


def test_a_file_may_have_other_names_and_units(tmp_path):
    (file := tmp_path / "log.csv").write_text("i,j,day\n1,2,0\n3,4,1\n4,3,1\n1,4,3\n")
    ticks = replayed(file, people(ticks_per_day=1), 3, unit=86400, origin=1)
    assert ticks == [{(3, 4): 2}, {}, {(1, 4): 1}]
    with pytest.warns(ModelWarning, match="lasts only 3 seconds"):
        replayed(file)


def test_a_log_repeats_also_within_a_long_tick():
    assert replayed(LOG, ticks=10, repeat=5 / 24) == TICKS * 2
    thrice = {pair: 3 * weight for each in TICKS for pair, weight in each.items()}
    assert replayed(LOG, people(ticks_per_day=1), 2, repeat=1 / 3) == [thrice] * 2


def test_timestamps_count_from_the_start_date_or_from_their_first_midnight():
    log = pd.DataFrame(LOG)
    log["time"] = pd.Timestamp("2021-03-02") + pd.to_timedelta(log["time"], "s")
    assert replayed(log) == TICKS
    assert replayed(log, ticks=29, run={"start": "2021-03-01"}) == [{}] * 24 + TICKS
    with pytest.raises(InputError, match="days before the run begins"):
        replayed(log, run={"start": "2022-01-01"})


def test_ids_may_be_text_and_a_link_may_have_a_direction():
    sim = people(["asha", "ravi"])
    sim.replay(Person.calls, {"source": ["ravi"], "target": ["asha"], "time": [5]})
    ends = sim.run(ticks=0).graph.world.store
    ids = ends.ids(Person)[ends.relations[Person.calls][:, 0]]
    assert ids.tolist() == [id_of("ravi"), id_of("asha")]


def test_the_dead_meet_nobody():
    sim = people()
    sim.behaviour(Person, delete(), when=(Person.id == 3) & (step == 1))
    assert replayed(LOG, sim) == [TICKS[0], {}, {}, {}, {}]


@pytest.mark.parametrize(
    ("log", "options", "error", "message"),
    [
        (LOG | {"source": [1, 2, 1, 9, 2]}, {}, InputError, "lacks, such as Person 9"),
        ({"source": [1], "target": [2]}, {}, InputError, "contacts that have times"),
        (LOG, {"repeat": 0.1}, ModelError, "cannot repeat every 0.1"),
        (LOG, {"unit": "minutes"}, ModelError, "unit= must be a number above 0"),
    ],
)
def test_mistakes_are_named(log, options, error, message):
    with pytest.raises(error, match=message):
        replayed(log, **options)


def test_a_link_to_one_node_is_refused():
    with pytest.raises(ModelError, match="needs Links"):
        people().replay(Person.carer, LOG)


@pytest.mark.slow
def test_an_epidemic_in_the_primary_school_is_that_of_a_loop_over_its_rows(real_data):
    file, beta, seconds, seed = real_data / "contacts/primary_school.csv.gz", 0.004, 300, 2
    with gzip.open(file, "rt") as lines:
        rows = [tuple(map(int, line.split()[:3])) for line in lines]
    by_tick = defaultdict(list)
    for time, *pair in rows:
        by_tick[time // seconds + 1].append(pair)
    infected_at = {1558: 0}
    for tick, pairs in sorted(by_tick.items()):
        ends = (each for pair in pairs for each in (pair, pair[::-1]))
        exposures = Counter(a for a, b in ends if b in infected_at and a not in infected_at)
        for person, size in exposures.items():
            if draw(seed, "infection", tick, 0, person) < 1 - np.exp(-beta * size):
                infected_at[person] = tick

    sim = people(sorted({person for row in rows for person in row[1:]}), 86400 // seconds)
    sim.replay(Person.contacts, read_contacts(file))
    sim.at_start(Person, Person.health.set(Health.ILL), when=Person.id == 1558)
    exposure = Person.contacts.total(Person.contacts.weight, Person.health == Health.ILL)
    catches = chance(1 - exp(-beta * exposure))
    sim.state_machine(Person.health).transition(*Health, when=catches, name="infection")
    cases = sim.run(days=2, seed=seed, trace=True).tables["transmissions"]
    assert 50 < len(cases) < 241
    assert dict(zip(cases["target"], cases["tick"], strict=True)) | {1558: 0} == infected_at
    for tick, *pair in cases[["tick", "source", "target"]].to_numpy().tolist():
        assert pair in by_tick[tick] or pair[::-1] in by_tick[tick]
