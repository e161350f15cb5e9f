import warnings
from pathlib import Path

import pytest

from bharatsim_graph import InputError, ModelWarning, load_model
from tests.support import eventful

SOURCE = Path(eventful.__file__).read_text()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    eventful.people().to_csv("people.csv", index=False)


def model(*edits, source=SOURCE):
    for old, new in edits:
        assert old in source
        source = source.replace(old, new)
    Path("model.py").write_text(source)
    return load_model("model.py")


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("beta: float = 1.2", "beta: float = 1.3", "the parameter beta is 1.3, and was 1.2"),
        ("here.exposure(ill)", "here.fraction(ill)", "the transition 'infection' has changed"),
        ("person.savings + ", "person.savings - ", "the rule 'Person.save' has changed"),
        ('"a mishap"', '"an error"', "the rule 'Person.save' has changed"),
        ("Quota(2)", "Quota(3)", "the rule 'births' has changed"),
        ('name="births"', 'name="babies"', "the rule 'babies' is new"),
        ("step >= 2, 2", "step >= 2, 3", "the intervention 'appeal' has changed"),
        ("Person.age > 20", "Person.age > 21", "a schedule of Person has changed"),
        ("self.tally, 0.5", "self.tally, 0.6", "the class Clerk has changed"),
        ("every=2", "every=3", "the table 'visits' has changed"),
        ('"=calm"', '"calm"', "the class Person has changed"),
        ("chance(p.seeds)", "chance(p.seeds / 2)", "the start rule 'seed' has changed"),
        ('keep=["job"]', "keep=[]", "the mapping of the population has changed"),
    ],
)
def test_a_changed_model_is_refused_with_what_changed(old, new, change):
    model().run("people.csv", ticks=0, out="run")
    with pytest.raises(InputError, match="--accept-changed-model") as caught:
        model((old, new)).resume("run", ticks=3)
    assert f"- {change}\n" in str(caught.value)


def test_comments_and_layout_are_no_change():
    model().run("people.csv", ticks=1, out="run")
    edits = ("import os\n", "# A note.\n\nimport os\n"), ("MISHAP is", "The variable is")
    assert "changes" not in model(*edits).resume("run", ticks=3).record


def test_a_mended_model_carries_on_and_is_then_the_runs_model():
    whole = model().run("people.csv", ticks=8, out="whole").tables["last"]
    flaw = 'mishap("rule", context)', "1 / (context.step - 5)"
    with pytest.raises(Exception, match="ZeroDivisionError"):
        model(flaw).run("people.csv", ticks=8, out="run")
    record = model().resume("run", ticks=6, accept_changed_model=True).record
    assert record["changes"] == [{"tick": 4, "what": ["the rule 'Person.save' has changed"]}]
    assert model().resume("run", ticks=8).tables["last"].equals(whole)


def test_a_duration_that_the_model_gains_starts_for_those_already_in_the_state():
    never = "after=uniform(1, 4)", "rate=0"
    model(never).run("people.csv", ticks=2, out="run")
    counts = model().resume("run", ticks=11, accept_changed_model=True).counts
    assert counts["Better"].iloc[-1] >= counts["Ill"][2] > 0 == counts["Better"][2]


def test_other_columns_need_a_new_folder():
    model().run("people.csv", ticks=2, out="run")
    changed = model(('"Tally": tally, ', ""))
    with pytest.raises(InputError, match=r"counts\.csv.*--out"):
        changed.resume("run", ticks=4, accept_changed_model=True)
    assert "Tally" not in changed.resume("run", out="new", accept_changed_model=True).counts


def test_a_changed_population_is_refused_but_not_one_that_was_only_saved_again_or_moved():
    model().run("people.csv", ticks=1, out="run")
    eventful.people(80).to_csv("people.csv", index=False)
    with pytest.raises(InputError, match=r"people\.csv has changed(.|\n)*Person is 80, and was 90"):
        model().resume("run", ticks=2, accept_changed_model=True)
    eventful.people().assign(age=1).to_csv("people.csv", index=False)
    with pytest.raises(InputError, match="other values"):
        model().resume("run", ticks=2)
    eventful.people()[::-1].to_csv("people.csv", index=False, sep=";")
    assert model().resume("run", ticks=2).record["ticks"] == 2
    Path("people.csv").unlink()
    assert model().resume("run", ticks=3).record["ticks"] == 3


def test_a_population_that_the_model_makes_is_part_of_it():
    own = 'keep=["job"]))', 'keep=["job"]), source=people())'
    model(own).run(ticks=1, out="run")
    with pytest.raises(InputError, match="the population that the model makes has changed"):
        model(own, ("ids % 70", "ids % 60")).resume("run", ticks=2)


def test_a_mended_model_is_told_that_a_mended_population_comes_too_late():
    model().run("people.csv", ticks=1, out="run")
    eventful.people(80).to_csv("people.csv", index=False)
    with pytest.warns(ModelWarning, match="not read again"):
        model(("Quota(2)", "Quota(3)")).resume("run", ticks=2, accept_changed_model=True)


STATEFUL = """
import random
import numpy as np
from bharatsim_graph import Listener, Nodes
from tests.support.eventful import Person

DOSES, RATES, DICE, GENERATOR = 0, {"a": 1}, random.Random(), np.random.default_rng()

class Stock:
    left = 10

class Peak(Listener):
    def on_step_end(self, context):
        LISTENER

def define(sim):
    sim.ingest(Nodes(Person))
    sim.listen(Peak())
    seen, calls = [], 0

    def act(context):
        global DOSES
        nonlocal calls
        RULE

    sim.action_when(True, act, name="act")
"""


@pytest.mark.parametrize(
    ("rule", "listener", "name"),
    [
        ("DOSES += 1", "pass", "the global 'DOSES'"),
        ("RATES['a'] *= 2", "pass", "the global 'RATES'"),
        ("DICE.random()", "pass", "the global 'DICE'"),
        ("GENERATOR.random()", "pass", "the global 'GENERATOR'"),
        ("calls += 1", "pass", "the variable 'calls' of define"),
        ("seen.append(1)", "pass", "the variable 'seen' of define"),
        ("Stock.left -= 1", "pass", "the field 'left' of Stock"),
        ("pass", "self.last = context.step", "the field 'last' of Peak"),
    ],
)
def test_state_that_is_not_declared_gets_a_warning_at_once_and_on_resuming(rule, listener, name):
    edits = ("RULE", rule), ("LISTENER", listener)
    with pytest.warns(ModelWarning, match=f"changes {name}, which no checkpoint") as told:
        model(*edits, source=STATEFUL).run("people.csv", ticks=4, out="run")
    assert len(told) == 1
    with pytest.warns(ModelWarning, match=f"had changed {name}, which cannot be restored"):
        model(*edits, source=STATEFUL).resume("run", ticks=5)


def test_a_global_that_is_only_read_gets_no_warning_but_is_part_of_the_model():
    edits = ("RULE", "RATES['a'], seen, calls"), ("LISTENER", "pass")
    with warnings.catch_warnings(action="error"):
        model(*edits, source=STATEFUL).run("people.csv", ticks=2, out="run")
    with pytest.raises(InputError, match="the global 'RATES' has changed"):
        model(*edits, ('{"a": 1}', '{"a": 2}'), source=STATEFUL).resume("run", ticks=3)


@pytest.mark.parametrize("name", ["sir", "lattice", "covid"])
def test_built_in_models_declare_all_their_state(name):
    options = {} if name == "lattice" else {"agents": 300}
    with warnings.catch_warnings(action="error", category=ModelWarning):
        load_model(name).run(ticks=2, out="run", **options)
        assert load_model(name).resume("run", ticks=3).record["undeclared"] == []
