import gzip

import pandas as pd
import psutil
import pytest

from bharatsim_graph import load_model, memory_limit
from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis import synthesise
from bharatsim_graph.tables.reading import read_table

PEOPLE = pd.DataFrame({"id": range(1_000_000, 1_300_000), "age": 30, "house": 1})


@pytest.fixture
def no_memory(monkeypatch):
    monkeypatch.setenv("BHARATSIM_MEMORY_GB", "0.001")


@pytest.mark.parametrize("pack", [bytes, lambda text: gzip.compress(text, 1)])
def test_a_text_file_is_refused_before_its_rows_are_read(no_memory, tmp_path, pack):
    rows = b"".join(b"%d,30,1\n" % each for each in PEOPLE.id)
    (tmp_path / "city.csv").write_bytes(pack(b"id,age,house\n" + rows + b"a,short row\n"))
    with pytest.raises(InputError, match=r"memory: the roughly 300,000 rows of .*city.csv need"):
        read_table(tmp_path / "city.csv")


def test_parquet_frames_and_the_generator_are_refused_too(no_memory, tmp_path):
    PEOPLE.to_parquet(tmp_path / "city.parquet")
    for source in (tmp_path / "city.parquet", PEOPLE):
        with pytest.raises(InputError, match=r"300,000 rows .* GB are free"):
            load_model("sir").simulation().run(source, ticks=0)
    with pytest.raises(InputError, match="100,000 synthetic people need at least"):
        synthesise(100_000)


def test_the_limit_of_a_job_counts(monkeypatch, tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text(f"{psutil.Process().memory_info().rss + 10**8}\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory_limit, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory_limit, "_OWN_GROUPS", tmp_path / "own")
    assert memory_limit.free_memory() == pytest.approx(10**8, rel=0.2)


def test_a_wrong_setting_is_named(monkeypatch):
    monkeypatch.setenv("BHARATSIM_MEMORY_GB", "8G")
    with pytest.raises(InputError, match="BHARATSIM_MEMORY_GB must be a number"):
        memory_limit.free_memory()
