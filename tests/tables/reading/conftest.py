import pytest

from bharatsim_graph.tables.reading import read_table


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as people.csv, and reads it."""

    def save_and_read(content, **options):
        path = tmp_path / "people.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return save_and_read
