from bharatsim_graph.palette import repeats, state_colours

STATES = {"Person": {"flu": ["Well", "Infected", "Mild", "Recovered"], "cold": ["Infected"]}}


def test_a_state_keeps_its_colour_whichever_others_are_shown():
    whole = state_colours(["Doses", "Dead", *STATES["Person"]["flu"]], STATES)
    assert len({*whole.values()}) == len(whole)
    for state in STATES["Person"]["flu"]:
        assert state_colours([state], STATES) == {state: whole[state]}


def test_a_well_known_state_has_its_colour_in_every_model():
    assert state_colours(["RECOVERED"])["RECOVERED"] == "#009e73"
    assert state_colours(["Recovered"], STATES)["Recovered"] == "#009e73"


def test_a_state_of_two_machines_has_one_colour_and_two_dashes():
    colours = state_colours(["Person.flu.Infected", "Well", "Person.cold.Infected"], STATES)
    assert colours["Person.cold.Infected"] == state_colours(["Infected"])["Infected"]
    assert list(repeats(colours).values()) == [0, 0, 1]
