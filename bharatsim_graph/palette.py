"""The colours of every picture. They are told apart with any common kind of colour blindness."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, cycle

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7b52ab", "#8c564b"]
COLOURS += ["#222222", "#999933"]
_ALL = (*COLOURS, "#a50f2d", "#17becf", "#8d98a3", "#332288")
_USUAL = {
    word: colour
    for colour, words in {
        "#0072b2": "susceptible uninfected s",
        "#e69f00": "exposed incubating latent e",
        "#d55e00": "infected infectious symptomatic mild i",
        "#009e73": "recovered removed immune r",
        "#56b4e9": "asymptomatic",
        "#cc79a7": "presymptomatic",
        "#a50f2d": "severe",
        "#7b52ab": "hospitalised hospitalized",
        "#222222": "dead deceased",
    }.items()
    for word in words.split()
}

States = Mapping[str, Mapping[str, Sequence[str]]]  # by label and attribute, as in a run's outline


def state_colours(names: Iterable[str], states: States | None = None) -> dict[str, str]:
    """The colour of each of `names`, which are the series of one picture.

    `states` is `record["outline"]["states"]` of the run. Each of those has its one colour whichever
    others are shown, also under its long name, such as "Person.flu.Infected". Well-known states
    have the same colour in every model. Other names get the colours that are left.
    """
    state_of = states_by_name(states or {})
    shown = {name: state_of.get(name, name) for name in names}
    colours: dict[str, str] = {}
    for group in (state_of.values(), shown.values()):
        new = [name for name in dict.fromkeys(group) if name not in colours]
        for name in new:
            if (usual := usual_colour(name)) and usual not in colours.values():
                colours[name] = usual
        spare = chain([each for each in _ALL if each not in colours.values()], cycle(_ALL))
        colours |= {name: next(spare) for name in new if name not in colours}
    return {name: colours[state] for name, state in shown.items()}


def usual_colour(state: str) -> str | None:
    """None unless the state is well known."""
    return _USUAL.get(state.casefold())


def states_by_name(states: States) -> dict[str, str]:
    """The state that each name in a run's counts may stand for."""
    return {
        name: state
        for label, machines in states.items()
        for attribute, own in machines.items()
        for state in own
        for name in (f"{label}.{attribute}.{state}", state)
    }


def repeats(colours: Mapping[str, str]) -> dict[str, int]:
    """For each name, how many before it have its colour, to choose a dash or a shape by."""
    given = list(colours.values())
    return {name: given[:at].count(given[at]) for at, name in enumerate(colours)}
