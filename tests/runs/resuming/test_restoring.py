import signal
import threading

import pytest

from bharatsim_graph import InputError, Listener, ModelError, count, open_run
from tests.support import eventful


@pytest.mark.parametrize("tick", [0, 1, 2, 3, 4, 7, 10])
def test_an_extended_run_is_the_longer_run(runs, whole, tick):
    runs.run(ticks=tick)
    result = runs.resume(ticks=10)
    assert runs.files() == whole
    assert result.record["interventions"] == runs.record("whole")["interventions"]
    assert (result.record["status"], len(result.counts)) == ("finished", 11)
    assert [path.name for path in (runs.folder / "run" / "checkpoints").iterdir()] == ["tick-10"]


@pytest.mark.parametrize(
    ("mishap", "saved"),
    [("rule 1", 0), ("rule 5", 4), ("birth 6", 5), ("listener 5", 5), ("listener 10", 10)],
)
def test_an_error_leaves_the_last_whole_tick(runs, whole, mishap, saved):
    runs.broken(f"{mishap} error", ModelError)
    assert (runs.record()["status"], runs.record()["ticks"]) == ("failed", saved)
    runs.resume()
    assert runs.files() == whole


def test_an_error_names_the_rule_the_tick_the_agent_and_the_users_frames(runs):
    error = runs.broken("rule 5 error", ModelError)
    first, *frames = str(error).splitlines()
    assert first.startswith("The rule 'Person.save' failed at step 5 for Person(")
    assert first.endswith("ValueError: a mishap")
    assert [line.split()[-1] for line in frames if "File" in line] == ["save", "mishap"]
    assert error.__notes__[0].startswith("Tick 4 is saved. Mend the model, then: bharatsim resume")


def test_an_expressions_error_names_its_rule_and_tick_too(runs):
    simulation, person = runs.model.simulation(), eventful.Person
    simulation.behaviour(person, person.age.set(1 // (person.id - 5)), name="share")
    with pytest.raises(ModelError, match=r"'share' failed at step 1: .* for id 5"):
        simulation.run(eventful.people())


def test_an_error_before_the_first_commit_is_resumed_from_the_population(runs, whole):
    runs.broken("birth 0 error", ModelError)
    with pytest.raises(InputError, match="population="):
        runs.resume()
    with pytest.raises(InputError, match="number of Person is 80, and was 90"):
        runs.resume(population=eventful.people(80))
    runs.resume(population=eventful.people())
    assert runs.files() == whole


@pytest.mark.parametrize(("name", "stop"), [("SIGINT", KeyboardInterrupt), ("SIGTERM", SystemExit)])
def test_a_signal_stops_the_run_with_a_checkpoint_of_its_tick(runs, whole, name, stop):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    try:
        runs.broken(f"rule 5 {name}", stop)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert (runs.record()["status"], runs.record()["ticks"]) == ("interrupted", 5)
    runs.resume()
    assert runs.files() == whole


def test_a_second_signal_stops_at_once_and_rows_after_the_checkpoint_are_written_again(runs, whole):
    runs.broken("rule 8 SIGTERM+SIGTERM", SystemExit, keep_checkpoints=[3])
    assert (runs.record()["ticks"], len(open_run(runs.folder / "run").counts)) == (3, 8)
    runs.resume()
    assert runs.files() == whole


def test_checkpoints_come_as_often_as_asked(runs):
    runs.broken("rule 8 SIGTERM+SIGTERM", SystemExit, "often", checkpoint_every=0)
    runs.broken("rule 8 SIGTERM+SIGTERM", SystemExit, "seldom")
    assert runs.record("often")["graph"] == "checkpoints/tick-7"
    assert runs.record("seldom")["graph"] is None
    assert runs.record("seldom")["plan"]["checkpoint_every"] == 60


def test_a_run_that_stopped_itself_is_not_extended(runs):
    def simulation():
        declared = runs.model.simulation()
        declared.stop_when(count(eventful.Person) > 90)
        return declared

    simulation().run(eventful.people(), out=runs.folder / "run")
    before = runs.files()
    assert simulation().resume(runs.folder / "run", ticks=300).record["ticks"] == 3
    assert runs.files() == before


def test_a_tick_that_the_model_committed_in_part_is_no_checkpoint(runs, monkeypatch):
    class Committer(Listener):
        def on_step_start(self, context):
            context.graph.update_nodes(eventful.Person, [1], age=context.step)
            context.graph.commit()

    simulation = runs.model.simulation()
    simulation.listen(Committer())
    monkeypatch.setenv("MISHAP", "rule 5 error")
    with pytest.raises(ModelError):
        simulation.run(eventful.people(), out=runs.folder / "run", keep_checkpoints=[2])
    assert runs.record()["graph"] == "checkpoints/tick-2"


def test_a_listener_hears_of_a_resume_in_place_of_a_start(runs, recwarn):
    class Diary(Listener):
        def on_simulation_start(self, context):
            self.lines = ["start"]

        def on_simulation_resume(self, context):
            self.lines = [f"resume at {context.step}"]

        def on_step_start(self, context):
            self.lines.append(context.step)

    first, second, diary = runs.model.simulation(), runs.model.simulation(), Diary()
    first.listen(Diary())
    second.listen(diary)
    first.run(eventful.people(), ticks=2, out=runs.folder / "run")
    second.resume(runs.folder / "run", ticks=4)
    assert diary.lines == ["resume at 2", 3, 4]
    assert not recwarn.list


def test_two_writers_cannot_share_a_folder(runs, whole):
    arrived, may_go_on = threading.Event(), threading.Event()

    def wait(context):
        arrived.set()
        return not may_go_on.wait(60)

    simulation = runs.model.simulation()
    simulation.stop_when(wait)
    options = {"ticks": 10, "trace": True, "out": runs.folder / "run"}
    first = threading.Thread(target=simulation.run, args=[eventful.people()], kwargs=options)
    first.start()
    try:
        assert arrived.wait(60)
        with pytest.raises(InputError, match=r"Process \d+ on .* is writing"):
            runs.resume()
        with pytest.raises(InputError, match="not empty"):
            runs.run()
    finally:
        may_go_on.set()
        first.join()
    assert runs.files() == whole


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("counts.csv", "counts.csv is gone, or no longer begins as it did at tick 4"),
        ("checkpoints/tick-4/nodes-1-Person.parquet", "damaged: nodes-1-Person.parquet"),
        ("checkpoints/tick-4/checkpoint.json", "damaged"),
        ("run.json", "damaged"),
    ],
)
def test_a_damaged_file_is_refused_and_nothing_is_lost(runs, whole, file, message):
    runs.run(ticks=4)
    path = runs.folder / "run" / file
    content = path.read_bytes()
    path.write_bytes(b"x" + content[1:])
    with pytest.raises(InputError, match=message):
        runs.resume(ticks=10)
    path.write_bytes(content)
    runs.resume(ticks=10)
    assert runs.files() == whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ticks": 2}, "at tick 4"),
        ({"ticks": -1}, "whole number"),
        ({"from_tick": 2}, "--out"),
        ({"parameters": {"beta": 1}}, "--out"),
        ({"checkpoint_every": float("nan")}, "0 or more seconds"),
        ({"keep_checkpoints": 5}, "list of ticks"),
    ],
)
def test_a_mistake_leaves_the_run_as_it_was(runs, options, message):
    runs.run(ticks=4)
    before = runs.files(), runs.record()
    with pytest.raises(InputError, match=message):
        runs.resume(**options)
    assert (runs.files(), runs.record()) == before
