import gzip
import random

import pytest

from bharatsim_graph import InputError, read_table
from bharatsim_graph.tables import archives
from tests.support.saved_forms import zipped

REPEATED = b"id,age\n" + b"1,1\n" * 500_000


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_BYTES", 100_000)

    def save_and_read(content, **options):
        (tmp_path / "people").write_bytes(content)
        return read_table(tmp_path / "people", **options)

    return save_and_read


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda content: zipped({"people.csv": content}),
        lambda content: zipped({"[Content_Types].xml": "", "xl/worksheets/sheet1.xml": content}),
    ],
)
def test_an_archive_that_unpacks_too_far_is_refused_with_the_limit(read, pack):
    with pytest.raises(InputError, match=r"people unpacks beyond the limit.* 200 times"):
        read(pack(REPEATED))


def test_a_large_archive_of_real_rows_is_within_the_limit(read):
    chance = random.Random(0)
    rows = "".join(f"{n},{chance.randrange(90)}\n" for n in range(20_000)).encode()
    assert len(read(gzip.compress(rows))) == len(read(zipped({"a.csv": rows}))) == 20_000


def test_a_table_in_a_zip_archive_is_chosen_and_named_in_messages(read):
    files = {"README.txt": "Notes", "__MACOSX/._a.csv": "", "a.csv": "id\n1\n", "b.csv": "id\nx\n"}
    with pytest.raises(InputError, match=r"holds README.txt, a.csv, b.csv. Choose one.*--sheet"):
        read(zipped(files))
    assert read(zipped(files), sheet="a.csv").keys("id").tolist() == [1]
    with pytest.raises(InputError, match=r"people: b.csv, line 2"):
        read(zipped(files), sheet=2).keys("id")
    with pytest.raises(InputError, match=r"people: a.csv is empty"):
        read(zipped({"a.csv": ""}))


@pytest.mark.parametrize(
    "inner",
    [gzip.compress(b"id\n1\n"), zipped({"a.csv": "id\n1\n"})],
    ids=lambda data: data[:2].hex(),
)
def test_an_archive_within_an_archive_is_refused(read, inner):
    with pytest.raises(InputError, match="within an archive"):
        read(zipped({"a.csv": inner}))
