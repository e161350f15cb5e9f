"""Who follows which link in one slot of the schedules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.tree import Expression, fold, lift, rewrite
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.schedules import Schedule

Ways = tuple[BaseLink[Any] | None, ...]


@dataclass(frozen=True, eq=False)
class Timetable:
    """A schedule for one kind of agent, with the link it follows at each step of its period."""

    schedule: Schedule
    when: Expression
    links: Ways


def ways_at(tables: Sequence[Timetable], step: int) -> Ways:
    """The link of each of `tables`, which are in the order in which they win."""
    return tuple(table.links[step % len(table.links)] for table in tables)


def by_way(
    tables: Sequence[Timetable], ways: Ways, value_of: Callable[[BaseLink[Any] | None], Expression]
) -> Expression:
    """The value for the link that an agent follows. It reads only the conditions that matter."""
    value = value_of(ways[-1])
    for table, link in list(zip(tables, ways, strict=True))[-2::-1]:
        if (own := value_of(link)).key != value.key:
            value = where(table.when, own, value)
    return value


def followers(tables: Sequence[Timetable], ways: Ways) -> dict[BaseLink[Any], Expression]:
    """For each link: the pattern of those who follow it, without a `where`."""
    patterns = {}
    for link in (each for each in dict.fromkeys(ways) if each is not None):
        going = lift(ways[-1] is link)
        for table, followed in list(zip(tables, ways, strict=True))[-2::-1]:
            going = rewrite(
                (table.when | going) if followed is link else (~table.when & going), fold
            )
        patterns[link] = going
    return patterns
