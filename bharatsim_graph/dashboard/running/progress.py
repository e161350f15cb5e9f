"""How far a launch has got, and its curves so far."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from bharatsim_graph.dashboard.folders import results_stamp
from bharatsim_graph.dashboard.projects import Annotation
from bharatsim_graph.dashboard.running.runner import Launch
from bharatsim_graph.dashboard.scenarios.bands import counted, curve_cards, totals_cards
from bharatsim_graph.dashboard.scenarios.courses import Course, courses_in
from bharatsim_graph.errors import InputError
from bharatsim_graph.timeline import Timeline


def progress(launch: Launch, root: Path, seen: str) -> dict[str, Any]:
    """It has no `cards` while its `stamp` is still the one that was `seen`."""
    status = launch.status  # read first, so that an ended run's cards are its last
    stamp = launch.folder.name + results_stamp(launch.folder)
    courses = _courses(launch.folder)
    share, told = 0.0, "Loading the population"
    if courses:
        last, record = courses[-1], courses[-1].record
        days = Timeline.of_run(record).days_in(record["plan"]["ticks"])
        ended = sum(each.record["status"] == "finished" for each in courses)
        going = last.last_day / days if days and record["status"] != "finished" else 0
        share = (ended + going) / len(launch.commands)
        told = f"Day {int(last.last_day):,} of {days:,g}"
        if len(launch.commands) > 1:
            told = f"Run {len(courses)} of {len(launch.commands)}: {told.lower()}"
    named = {"id": launch.folder, "earlier": launch.earlier}
    answer = {
        **{key: path.relative_to(root).as_posix() for key, path in named.items() if path},
        "status": "stopping" if launch.is_stopping and status == "running" else status,
        "has_results": bool(courses),
        "share": share,
        "told": told,
        "command": launch.repeated(),
        "messages": list(launch.messages),
        "stamp": stamp,
    }
    if courses and stamp != seen:
        earlier = _courses(launch.earlier) if launch.earlier else []
        scenarios = {launch.earlier.name: counted(earlier)} if launch.earlier and earlier else {}
        scenarios[launch.folder.name] = own = counted(courses)
        marks = list(own[0].periods) if len(own) == 1 else []
        marks += [Annotation(launch.order.from_day, text="What if")] * bool(launch.order.base)
        answer["cards"] = [*totals_cards(own), *curve_cards(scenarios, marks)]
    return answer


def _courses(folder: Path) -> list[Course]:
    """Those that have begun. A run that is refused takes its files away again."""
    with suppress(InputError, OSError):
        return [each for each in courses_in(folder) if each.has_begun]
    return []
