import pytest

from bharatsim_graph import Model, open_run
from tests.support import eventful

TICKS = 10


class Runs:
    """Runs of the eventful model, each declared anew as another process would."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        self.model = Model(eventful.define, eventful.Parameters)

    people = staticmethod(eventful.people)

    def run(self, name="run", **options):
        options = {"ticks": TICKS, "trace": True, "out": self.folder / name} | options
        return self.model.run(eventful.people(), **options)

    def broken(self, mishap, raises, name="run", **options):
        with self._monkeypatch.context() as patch:
            patch.setenv("MISHAP", mishap)
            with pytest.raises(raises) as caught:
                self.run(name, **options)
        return caught.value

    def resume(self, name="run", **options):
        return self.model.resume(self.folder / name, **options)

    def record(self, name="run"):
        return open_run(self.folder / name).record

    def files(self, name="run"):
        """The tables and the final graph."""
        run = open_run(self.folder / name)
        paths = [*run.folder.glob("*.csv"), *run.graph.folder.iterdir()]
        return {path.name: path.read_bytes() for path in paths}


@pytest.fixture(autouse=True)
def _no_plot(monkeypatch):
    """Drawing takes longer than these runs do. The tests of kills compare the pictures."""
    monkeypatch.setattr("bharatsim_graph.runs.driver.draw_curves", lambda result: None)


@pytest.fixture
def runs(tmp_path, monkeypatch):
    return Runs(tmp_path, monkeypatch)


@pytest.fixture
def whole(runs):
    """The files of an unbroken run."""
    runs.run("whole")
    return runs.files("whole")
