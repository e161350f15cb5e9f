"""The reports that count what happened in the last tick, and so add up over the ticks."""

from bharatsim_graph.expressions.tree import Expression, Operation
from bharatsim_graph.modelling.actions import Write
from bharatsim_graph.planning.definition import Definition


def new_case_reports(*definitions: Definition) -> list[str]:
    """Those of `entered`, and its sums and multiples. The others are levels or running totals."""
    return list({name: 0 for each in definitions for name in _of_one(each)})


def _of_one(definition: Definition) -> list[str]:
    openings = definition.binder.openings
    entered = {(each.value - each.target).key for each in openings if isinstance(each, Write)}

    def adds_up(part: Expression) -> bool:
        if part.key in entered or not isinstance(part, Operation):
            return part.key in entered
        own = list(map(adds_up, part.operands))
        return {
            "+": all(own),
            "-": all(own),
            "*": sum(own) == 1,
            "/": own == [True, False],
        }.get(part.name, False)

    return [name for name, report in definition.reports.items() if entered and adds_up(report)]
