from enum import Enum

import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    Link,
    Network,
    Nodes,
    Schedule,
    Simulation,
    here,
    load_model,
    where,
)


def test_covid_is_infected_from_exposure_to_hospital_and_only_the_ill_go_there():
    outline = load_model("covid").run(agents=200, ticks=0).record["outline"]
    [disease] = outline["diseases"]
    states = outline["states"]["Person"]["infection_state"]
    assert set(states) - set(disease["infected"]) == {"Susceptible", "Recovered", "Dead"}
    assert {relation for _, relation, _ in outline["unused_links"]} == {"TREATED_AT", "LIVES_IN"}


Stage = Enum("Stage", {name: name for name in ("well", "early", "late", "ill", "immune")})


class Room(Network): ...


class Guest(Agent):
    stage: Attr[Stage] = Stage.well
    room = Link(Room, "IS_IN")


@pytest.mark.parametrize(
    "exposure",
    [
        here.exposure(Guest.stage == Stage.ill),
        here.total(where(Guest.stage == Stage.ill, 0.5, 0)),
        here.exposure(Guest.stage != Stage.well, weight=(Guest.stage == Stage.ill) * 2),
    ],
)
def test_the_infected_are_those_who_count_towards_exposure_or_are_on_the_way_there(exposure):
    sim = Simulation()
    sim.ingest(Nodes(Guest, room=1))
    sim.schedule(Schedule(1).add(Room, 0, 0))
    machine = sim.state_machine(Guest.stage)
    machine.transition(Stage.well, {Stage.early: 0.9, Stage.immune: 0.1}, rate=exposure)
    machine.transition(Stage.well, Stage.ill, rate=0.01)
    stages = list(Stage)
    for stage, following in zip(stages[1:], [*stages[2:], Stage.well], strict=True):
        machine.transition(stage, following, after=1)
    [disease] = sim.run(pd.DataFrame({"id": [1]}), ticks=0).record["outline"]["diseases"]
    assert disease["infected"] == ["early", "late", "ill"]
