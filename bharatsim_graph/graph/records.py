"""What a traced run records besides its graph. Nodes are given by id, ascending.

`tick` is the tick in which it happened; 0 is before step 1.
"""

from dataclasses import dataclass
from typing import Any

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node


@dataclass(frozen=True, eq=False)
class Infections:
    """Each of `sources` infected the one of `targets`, nodes of `attribute.owner`, beside it.

    `place_type` is a label, with the ids in `places`; or the relation between two agents; or
    None where the exposure was to the whole population.
    """

    tick: int
    attribute: Attr[Any]
    source_kind: type[Node]
    sources: Array
    targets: Array
    place_type: str | None
    places: Array | None


@dataclass(frozen=True, eq=False)
class StateChanges:
    """The states are text. `before` is None for a birth, `after` for a death."""

    tick: int
    attribute: Attr[Any]
    ids: Array
    before: str | None
    after: str | None


@dataclass(frozen=True, eq=False)
class ScheduleChanges:
    """From `tick` on, and in it, these agents follow the schedule of that number."""

    tick: int
    kind: type[Node]
    ids: Array
    schedule: int


@dataclass(frozen=True, eq=False)
class Moves:
    """Up to `tick`, and in it, `link` led from these agents to `before`, or nowhere.

    It is kept for the links that schedules follow. An agent that is deleted moves too.
    """

    tick: int
    link: BaseLink[Any]
    ids: Array
    before: Array | None


@dataclass(frozen=True, eq=False)
class Timetables:
    """Recorded once, at tick 0, so that a traced run can be told from one that is not.

    For each label and schedule number: in each slot None, or the `relation` followed and the
    label of the `place`. The slot of a tick is the tick modulo their number.
    """

    slots: dict[str, list[list[dict[str, str] | None]]]
    states: list[Attr[Any]]  # the attributes whose history is kept


Record = Infections | StateChanges | ScheduleChanges | Moves | Timetables
