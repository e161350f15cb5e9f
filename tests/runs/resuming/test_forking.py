import pytest

from bharatsim_graph import InputError, open_run


@pytest.mark.parametrize("kept", [[5], [2], []])
def test_a_fork_with_nothing_changed_is_the_same_run(runs, whole, tmp_path, kept):
    file = tmp_path / "people.parquet"
    runs.people().to_parquet(file)
    runs.model.run(file, ticks=10, trace=True, out=tmp_path / "run", keep_checkpoints=kept)
    before = runs.record()
    forked = runs.resume(from_tick=5, out=tmp_path / "fork").record
    assert runs.files("fork") == runs.files() == whole
    assert runs.record() == before
    assert forked["forked_from"] == {"id": before["id"], "tick": 5}
    assert forked["id"] != before["id"]
    assert not list(tmp_path.glob(".replay-*"))


def test_other_parameters_hold_from_the_forks_tick(runs):
    base = runs.run(keep_checkpoints=[2]).tables["transmissions"]
    fork = runs.resume(from_tick=2, parameters={"beta": 0}, out=runs.folder / "fork")
    assert base["tick"].max() > 2
    assert fork.tables["transmissions"].values.tolist() == base[base["tick"] <= 2].values.tolist()
    assert fork.record["changes"][0]["what"][0] == "the parameter beta is 0.0, and was 1.2"
    assert runs.resume("fork", ticks=12).record["parameters"]["beta"] == 0


def test_a_fork_may_add_columns_attributes_and_schedules(runs):
    base = runs.run(keep_checkpoints=[4])
    fork = runs.resume(from_tick=4, parameters={"curfew": True}, out=runs.folder / "fork")
    assert fork.counts["Nights"].fillna(0).tolist() == [0] * 4 + [7] * 7
    assert fork.counts[base.counts.columns][:5].equals(base.counts[:5])
    assert open_run(fork.folder).graph.nodes("Person")["fines"].max() == 6

    def followed(run):
        early = run.tables["schedules"].query("tick <= 4")
        return [run.record["schedules"]["Person"][number] for number in early["schedule"]]

    assert followed(fork) == followed(base)
    assert fork.tables["schedules"].query("schedule == 0")["tick"].min() == 5


def test_a_fork_may_drop_them_and_be_resumed(runs):
    runs.run(parameters={"curfew": True}, ticks=4)
    for name, ticks in (("whole", 10), ("fork", 6)):
        runs.resume(parameters={"curfew": False}, ticks=ticks, out=runs.folder / name)
    assert "Nights" not in runs.resume("fork", ticks=10).counts
    assert runs.files("fork") == runs.files("whole")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"seeds": 0.5}}, "before step 1(.|\n)*the start rule 'seed' has changed"),
        ({"parameters": {"bta": 1}}, "Did you mean 'beta'"),
        ({"from_tick": 11}, "up to tick 10 only"),
        ({"from_tick": 3}, "population="),
    ],
)
def test_a_fork_that_cannot_be_made_leaves_no_folder(runs, options, message):
    runs.run()
    with pytest.raises(InputError, match=message):
        runs.resume(out=runs.folder / "fork", **options)
    assert [path.name for path in runs.folder.iterdir()] == ["run"]


def test_a_tick_before_a_change_of_model_cannot_be_run_to_again(runs):
    runs.run(ticks=4)
    runs.resume(parameters={"beta": 0}, ticks=8, out=runs.folder / "fork")
    with pytest.raises(InputError, match=r"Tick 2 was not kept.*kept: 8"):
        runs.resume("fork", from_tick=2, out=runs.folder / "again")
