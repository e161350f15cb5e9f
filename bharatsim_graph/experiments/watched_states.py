"""The states that an experiment counts as infected and as dead."""

import sys
from collections.abc import Collection, Sequence

from bharatsim_graph.experiments.jobs import Setting
from bharatsim_graph.experiments.state_groups import (
    GroupWatch,
    States,
    as_states,
    infected_by_transitions,
    warn_of_gaps,
)
from bharatsim_graph.planning.definition import Definition


def watched_states(
    setting: Setting,
    definitions: Collection[Definition],
    infected: str | Sequence[str],
    dead: str | Sequence[str],
    progress: bool | None,
) -> dict[str, States]:
    """As they are given, else the model's own. A group that is not known is left out."""
    known = setting.infected_and_dead()
    infected, dead = as_states(infected) or known[0], as_states(dead) or known[1]
    if not infected and (infected := infected_by_transitions(definitions)) and progress:
        print(f"By the model's transitions, infected is {', '.join(infected)}.", file=sys.stderr)
    groups = {name: each for name, each in (("infected", infected), ("dead", dead)) if each}
    for definition in definitions:
        for states in groups.values():
            GroupWatch(definition, states)
    warn_of_gaps(definitions, infected)
    return groups
