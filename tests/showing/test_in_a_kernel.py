import base64
from pathlib import Path

import nbformat
import pytest

from tests.support.cells import executed, run_cells, text_of

pytestmark = pytest.mark.server
EXAMPLE = Path(__file__).parents[2] / "examples/first_look.ipynb"

STATUS = """
class Status(Enum):
    WELL = "Well"
    ILL = "Ill"
"""
PERSON = """
class Person(Agent):
    status: Attr[Status] = Status.WELL
    days: Attr[int] = 0
"""
DEFINE = """\
def define(sim):
    sim.ingest(Nodes(Person))
    sim.state_machine(Person.status).transition(Status.WELL, Status.ILL, rate=0.5)
    {}
"""
RUN = "Model(define).run(agents=50, ticks=2, progress=False);"
COIN = "def coin(person, context):\n    return {} < 0.5"
CELLS = {
    "imports": "import random\nfrom enum import Enum\nfrom bharatsim_graph import *",
    "classes": STATUS + PERSON,
    "right": DEFINE.format("") + RUN,
    "bar": "Model(define).run(agents=50, ticks=2, progress=True);",
    "dropped action": DEFINE.format("Person.days.add(1)") + RUN,
    "dropped again": RUN,
    "mended": DEFINE.format("") + RUN,
    "a name": "ill = Person.status is Status.ILL",
    "unused name": RUN,
    "used name": DEFINE.format("sim.behaviour(Person, Person.days.add(1), when=ill)") + RUN,
    "name mended": "ill = Person.status == Status.ILL\n" + RUN,
    "a function": COIN.format("random.random()"),
    "used function": DEFINE.format("sim.behaviour(Person, Person.days.add(1), when=coin)") + RUN,
    "function mended": COIN.format("context.uniform()") + "\n" + RUN,
    "forgotten": DEFINE.format("def cough(person, context): ...") + RUN,
    "by steps": "def sneeze(person, context): ...\nsim = Simulation()\nsim.ingest(Nodes(Person))",
    "next step": "sim.behaviour(Person, sneeze)\nsim.run(agents=50, ticks=1, progress=False);",
    "a rule": "def is_ill(person, context):\n    return person.status == Status.ILL",
    "earlier": DEFINE.format("sim.behaviour(Person, Person.days.add(1), when=is_ill)")
    + "sim = Model(define).simulation()\n"
    + "early = sim.run(agents=50, ticks=3, out='early', progress=False)",
    "half again": STATUS + RUN,
    "all again": STATUS + PERSON,
    "count": "early.graph.fetch_count(Person, Person.status == Status.ILL) - early.counts.Ill[3]",
    "old simulation": "sim.run(agents=50, ticks=1, progress=False);",
    "resumed": "Model(define).resume('early', ticks=5, progress=False).record['ticks']",
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    return run_cells(CELLS, tmp_path_factory.mktemp("cells"))


def test_the_example_runs_without_a_complaint_and_its_first_plot_is_a_picture(tmp_path):
    outputs = executed(nbformat.read(EXAMPLE, 4), tmp_path)
    complaints = [o for cell in outputs for o in cell if o.output_type in ("error", "stream")]
    assert text_of(complaints) == ""
    assert base64.b64decode(outputs[0][-1].data["image/png"]).startswith(b"\x89PNG")
    results = [o.data for cell in outputs for o in cell if o.output_type == "execute_result"]
    assert all({"image/png", "text/html"} & {*each} for each in results)


def test_progress_is_one_bar_and_nothing_else(shown):
    assert shown["bar"].startswith('Ticks <progress value="2" max="2">')
    assert "\n" not in shown["bar"]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("dropped action", "Cell [5], line 4: `Person.days.add(1)` makes an action"),
        ("dropped again", "makes an action"),
        ("used name", "Cell [8], line 1: `Person.status is Status.ILL` asks about the class"),
        ("used function", "does not draw by the run's seed"),
        ("forgotten", "no rule is given the function cough"),
        ("half again", "Status was defined twice"),
        ("old simulation", "is_ill uses another Status"),
    ],
)
def test_a_slip_in_a_cell_is_noticed(shown, cell, words):
    assert words in shown[cell]


def test_a_slip_that_is_mended_or_not_in_the_model_is_not_told_of(shown):
    right = "right", "mended", "unused name", "name mended", "function mended", "next step"
    assert {cell: shown[cell] for cell in (*right, "earlier") if shown[cell]} == {}


def test_running_the_classes_again_breaks_no_earlier_result(shown):
    assert (shown["count"], shown["resumed"]) == ("np.int64(0)", "5")
