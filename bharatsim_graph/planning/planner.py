"""From a definition to its plan."""

from collections.abc import Iterable
from typing import Any

from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.rules import planned, rule
from bharatsim_graph.planning.steps import Plan, Step, Triggered, Verb
from bharatsim_graph.planning.transitions import machine_plan


def plan_of(definition: Definition) -> Plan:
    counts = definition.count_columns()
    tables = [_reading(f"the column {name!r}", None, [value]) for name, value in counts.items()]
    tables += [
        _reading(f"the table {name!r}", each.kind, [each.root])
        for name, (spec, *_) in definition.outputs.items()
        for each in getattr(spec, "mentions", ())
    ]
    return Plan(
        start=[planned(each) for each in definition.setup],
        tables=tables,
        openings=[planned(each, "new cases") for each in definition.binder.openings],
        interventions={
            name: Triggered(
                _reading(name, None, [each.when, each.until]),
                tuple(planned(action, name) for action in each.first_time),
                tuple(planned(action, name) for action in each.while_active),
            )
            for name, each in definition.interventions.items()
        },
        schedules=[
            _reading(f"a schedule of {kind.__name__}", kind, [table.when], table)
            for kind, timetables in definition.timetables().items()
            for table in timetables
        ]
        + [
            _reading(f"the {each}", each.source, each.reads)
            for each in definition.binder.random_contacts
        ],
        behaviours=[
            *map(planned, definition.behaviours),
            *(
                rule("here.met()", None, [Step(Verb.REMEMBER, "here.met()", kind, (), tuple(held))])
                for (kind, _), held in definition.whereabouts().items()
            ),
        ],
        machines=[machine_plan(each, definition) for each in definition.machines],
        conditional=[
            Triggered(_reading("action_when()", None, [condition]), tuple(map(planned, actions)))
            for condition, actions in definition.conditional
        ],
        stops=[Triggered(_reading("stop_when()", None, [each])) for each in definition.stops],
    )


def _reading(name: str, kind: Any, values: Iterable[Expression], detail: Any = None) -> Step:
    return Step(Verb.READ, name, kind, tuple(values), (), detail=detail)
