"""Small tables that took long to work out, kept for the next opening."""

import json
import secrets
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.deferred import pd, text_dtype

_VERSION = 3  # raise it when a table's meaning or columns change


class TableCache:
    """A table counts only while `stamp` is the same. Nothing depends on its being kept."""

    def __init__(self, folder: Path, stamp: str) -> None:
        self._folder, self._key = folder, f"{_VERSION} {stamp}".encode()

    def get(self, name: str) -> Content | None:
        path = self._folder / f"{name}.parquet"
        with suppress(OSError, ValueError, KeyError, TypeError), path.open("rb") as file:
            table = pq.ParquetFile(file).read()
            if table.schema.metadata[b"key"] == self._key:
                notes = json.loads(table.schema.metadata[b"notes"])
                frame = table.to_pandas()  # pandas 2 gets another kind of text back
                texts = [n for n, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)]
                return Content(frame.astype(dict.fromkeys(texts, text_dtype())), notes=tuple(notes))
        return None

    def put(self, name: str, content: Content) -> None:
        table = pa.Table.from_pandas(content.table, preserve_index=False)
        about = table.schema.metadata | {b"key": self._key, b"notes": json.dumps(content.notes)}
        draft = self._folder / f".{secrets.token_hex(8)}"
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                pq.write_table(table.replace_schema_metadata(about), draft)
                draft.replace(self._folder / f"{name}.parquet")
            finally:
                draft.unlink(missing_ok=True)
