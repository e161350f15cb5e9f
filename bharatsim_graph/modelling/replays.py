"""The action that has a link follow a timed log of contacts."""

from typing import Any, NamedTuple

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.modelling.actions import Action
from bharatsim_graph.modelling.links import BaseLink

WEIGHT = "weight"  # the link's attribute that gets the sum of a pair's rows
DAY_SECONDS = 86_400


class Log(NamedTuple):
    """Its rows are in the order of time."""

    seconds: Array
    sources: Array
    targets: Array
    weights: Array
    keys: dict[int, str]  # of the ids that are text


class Replay(Action):
    """Gives `link` the relations of the next tick. All nodes of the kind perform it together.

    `origin` is the second at which the run begins; None for its start date, or else the log's
    first midnight. The log begins again after `period` seconds.
    """

    def __init__(
        self, link: BaseLink[Any], log: Log, origin: float | None, period: float | None
    ) -> None:
        self.link, self.subject, self.log = link, link.source, log
        self.origin, self.period = origin, period
