import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from bharatsim_graph.dashboard.projects import Annotation, ProjectsFile
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError

FIXTURE = (Path(__file__).parent / "fixtures/projects-1.json").read_text("utf-8")


@pytest.fixture
def file(samples):
    (samples / "dashboard").mkdir()
    (samples / "dashboard/projects.json").write_text(FIXTURE, "utf-8")
    return ProjectsFile(samples / "dashboard/projects.json")


def test_a_file_of_the_first_version_opens_and_draws(file, samples):
    workspace = Workspace(samples)
    (project,) = workspace.projects().projects
    line, areas = project.dashboards[0].widgets
    assert project.name == "पुणे"
    assert line.annotations == [Annotation(1.5, 2, "x", "Festival")]
    assert workspace.view(line)["colours"]["North"] == "#112233"
    assert workspace.view(areas)["frames"]["values"] == [[4, 1], [9, 3], [6, 20]]
    assert project.dashboards[1].widgets[0].parameters == {"id": "7"}


def test_a_file_of_the_second_version_opens_and_draws(file, samples):
    file.path.write_bytes((Path(__file__).parent / "fixtures/projects-2.json").read_bytes())
    workspace = Workspace(samples)
    line, areas, totals = map(
        workspace.view, workspace.projects().projects[0].dashboards[0].widgets
    )
    north, south, dots = line["figure"]["data"]
    assert (north["visible"], south["visible"]) == ("legendonly", True)
    assert dots["y"] == [40, 30, 50, 35, 45, 90]
    _, names, values = areas["figure"]["data"]
    assert dict(zip(names["text"], names["lat"], strict=True))["North"] == 19.5
    assert (values["zmin"], values["zmax"]) == (-20, 20)
    assert totals["totals"][-1] == ["South", "20", "3"]


def test_what_is_saved_is_read_back_and_a_stale_window_is_refused(file):
    opened = file.read()
    assert file.write(opened) == 4
    assert file.read() == replace(opened, revision=4)
    with pytest.raises(InputError, match="Another window"):
        file.write(opened)


def test_a_save_that_fails_leaves_the_file_whole(file, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        file.write(file.read())
    assert file.path.read_text("utf-8") == FIXTURE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3, "more": 1', "format 3.*Upgrade"),
        ('"format_version": 1,', "", "not a projects file"),
        ('"revision": 3', '"revision": ', "not valid JSON"),
        ('"kind": "line"', '"kind": "pie"', r'widgets\[0\].kind cannot be "pie"'),
        ('"kind": "line",', "", "lacks 'kind'"),
        ('"log_y"', '"logy"', "Did you mean 'log_y'"),
        ('"width": 8', '"width": 13', "from 1 to 12"),
        ('"start": 1.5', '"start": NaN', "cannot be NaN"),
        ("#112233", "url(x)", "not a colour"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_and_never_written_over(
    file, samples, old, new, message
):
    opened, text = file.read(), FIXTURE.replace(old, new)
    file.path.write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        Workspace(samples)
    with pytest.raises(InputError, match=message):
        file.write(opened)
    assert file.path.read_text("utf-8") == text


def test_a_file_that_an_editor_saved_with_a_byte_order_mark_opens(file):
    opened = file.read()
    file.path.write_text(json.dumps(json.loads(FIXTURE)), "utf-16")
    assert file.read() == opened
