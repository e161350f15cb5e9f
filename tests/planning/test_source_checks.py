import re
import warnings

import pytest

from bharatsim_graph import ModelError, ModelWarning, load_model

MODEL = """
from enum import Enum; from dataclasses import dataclass
from bharatsim_graph import *

class Mood(Enum):
    CALM = "Calm"
    CROSS = "Cross"

class Person(Agent):
    mood: Attr[Mood] = Mood.CALM
    age: Attr[int | None]

{classes}

def define(sim):
    sim.ingest(Nodes(Person))
    sim.state_machine(Person.mood).transition(Mood.CALM, Mood.CROSS, when={when})
"""
INHERITED = """
@dataclass
class Base:
    size: int = 3
@dataclass
class Parameters(Base):
    size = 4
"""
ALIAS = """
Mood = Enum("Mood", {"CALM": 1, "CROSS": 2, "SORE": 2})
class Person(Agent):
    mood: Attr[Mood] = Mood.CALM
"""
CROSS = "class Cross(State, of=Person.mood, value=Mood.CROSS):\n    def {}(self, a, c): ..."


@pytest.fixture
def declare(tmp_path):
    def declare(when="True", classes=""):
        (tmp_path / "moods.py").write_text(MODEL.format(when=when, classes=classes))
        load_model(tmp_path / "moods.py").simulation()

    return declare


@pytest.mark.parametrize("when", ["Person.mood is Mood.CALM", "Person.age is not None"])
def test_is_on_an_attribute_is_refused_with_its_line(declare, when):
    with pytest.raises(ModelError, match=f"moods.py, line 17: `{when}`.*Write =="):
        declare(when)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("f = lambda person, context: person.mood == 'Calm'", "compares a state with text"),
        ("f = lambda person, _: person.mood in ('Calm', 'Cross')", "compares a state with text"),
        ("f = lambda person, context: random.random() < 0.1", "cannot be repeated"),
        ("f = lambda person, _: person.mood == Mood.CALM or Mood.CROSS", "always holds"),
        ("Person.age.set(1)", "no rule is given"),
        ("IntervalBasedIntervention('ban', 1, 2)", "is not given to sim.intervention"),
    ],
)
def test_a_slip_that_leaves_no_trace_gets_a_warning_with_its_line(declare, code, message):
    with pytest.warns(ModelWarning, match=f"moods.py, line 13: .*{message}"):
        declare(classes=code)


@pytest.mark.parametrize(
    "code",
    [
        "calm = Person.mood == 'Calm'",
        "f = lambda person, _: person.mood is Mood.CALM",
        "f = lambda person, _: person.mood or Mood.CALM",
        "f = lambda frame, day: frame.mood == 'Calm'",
        "f = lambda person, context: np.random.default_rng(context.step)",
        "class L(Listener):\n def on_step_end(self, c): self.on_death()\n def on_death(self): ...",
    ],
)
def test_what_only_looks_like_a_slip_passes(declare, code):
    with warnings.catch_warnings(action="always", record=True) as told:
        declare(classes=code)
    assert not told


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ("@dataclass\nclass Parameters:\n    size = 3", "needs a type: size: int = 3"),
        (INHERITED, "needs a type: size: int = 4"),
        (ALIAS, "CROSS and SORE have the same value"),
    ],
)
def test_a_declaration_that_python_would_pass_over_is_refused(declare, classes, message):
    with pytest.raises(ModelError, match=message):
        declare(classes=classes)


def test_a_state_class_that_is_not_used_gets_a_warning(declare):
    with pytest.warns(ModelWarning, match=r"sim.state_machine\(Person.mood, Cross\)"):
        declare(classes=CROSS.format("enter_action"))


@pytest.mark.parametrize(
    ("classes", "meant"),
    [
        (CROSS.format("perTickAction"), "per_tick_action"),
        (CROSS.format("on_enter"), "enter_action"),
        ("class Peak(Listener):\n    def on_tick_end(self, context): ...", "on_step_end"),
    ],
)
def test_a_misspelt_hook_gets_a_warning(declare, classes, meant):
    with pytest.warns(ModelWarning) as told:
        declare(classes=classes)
    assert re.search(f"is no hook.*{meant}", str(told[0].message))


def test_a_vectorised_function_must_not_draw_from_numpy(declare):
    with pytest.warns(ModelWarning, match="line 14: .*cannot be repeated"):
        declare(classes="@vectorised(Person.age)\ndef f(age): return np.random.rand(len(age))")
