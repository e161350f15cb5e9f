import gzip
import json
import socket
from urllib.parse import urlsplit

import pandas as pd
import psutil
import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main
from bharatsim_graph.dashboard import server
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.errors import InputError


@pytest.fixture
def client(samples):
    return server.application(Workspace(samples)).test_client()


def upload(client, name, content, **more):
    return client.put("/api/imports", query_string={"name": name, **more}, data=content)


def rows(client, source):
    answer = client.post("/api/view", json={"kind": "table", "source": source}).json
    return answer.get("error") or answer["table"]["rows"]


def test_it_listens_on_loopback_only(serve, samples):
    port = urlsplit(serve(samples)).port
    own = [each.laddr for each in psutil.Process().net_connections() if each.status == "LISTEN"]
    assert [address.ip for address in own if address.port == port] == ["127.0.0.1"]


@pytest.mark.server
def test_a_taken_port_is_refused_if_named_and_passed_over_if_not(samples, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = CliRunner().invoke(main, ["dashboard", str(samples), "--port", str(port)])
        assert (result.exit_code, f"Port {port} cannot be used" in result.stderr) == (1, True)
        monkeypatch.setattr(server, "USUAL_PORT", port)
        with server.listen(Workspace(samples), None) as other:
            assert other.port != port


def test_the_command_stops_with_the_cause_if_its_folder_cannot_be_opened(samples):
    arguments = ["dashboard", str(samples), "--port=0", "--wards", str(samples / "cases.csv")]
    result = CliRunner().invoke(main, arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "cases.csv is not a map of polygons, such as a .geojson file." in result.stderr


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "localhost.example.test:8050"},
        {"Origin": "http://example.test"},
        {"Origin": "http://localhost:9"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_origins_and_host_names_are_refused(client, samples, headers):
    for path in ("/", "/api/sources", "/static/app.js"):
        assert client.get(path, headers=headers).status_code == 403
    assert client.put("/api/imports?name=a.csv", data="a\n1\n", headers=headers).status_code == 403
    assert not (samples / "dashboard").exists()


def test_a_link_from_elsewhere_opens_the_page_but_no_frame_can_hold_it(client):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    with client.get("/", headers=link) as page:
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert page.status_code == 200
    assert client.get("/api/sources", headers=link).status_code == 403


def test_nothing_outside_the_folder_is_served(client, samples, tmp_path):
    (outside := tmp_path / "private.csv").write_text("secret\n1\n")
    (samples / "link.csv").symlink_to(outside)
    for source in ("link.csv", outside, f"../{tmp_path.name}/private.csv"):
        assert rows(client, f"folder/{source}").startswith("There is no data")
    assert client.get("/static/../server.py").status_code == 404
    for name in ("../a.csv", "..\\a.csv", str(outside), ".hidden.csv", "a\0.csv"):
        assert "cannot be a file's name" in upload(client, name, "a\n1\n", replace=1).json["error"]
    assert "No imported file" in client.delete("/api/imports?name=../../cases.csv").json["error"]
    (samples / "dashboard").symlink_to(tmp_path)
    with pytest.raises(InputError, match="a link that leaves"):
        Workspace(samples)


def test_a_run_cannot_point_outside_its_folder(traced_run, samples):
    record = json.loads((traced_run / "run.json").read_text())
    (traced_run / "counts.csv").unlink()
    (traced_run / "counts.csv").symlink_to(samples / "cases.csv")
    with pytest.raises(InputError, match=r"counts\.csv lies outside"):
        Workspace(traced_run)
    (traced_run / "run.json").write_text(json.dumps(record | {"tables": [], "graph": str(samples)}))
    with pytest.raises(InputError, match="lies outside"):
        Workspace(traced_run)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("kept.csv", b"", "kept.csv"),
        ("kept.csv", b"a,b\n", "no rows"),
        ("kept.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "kept.csv"),
        ("kept.csv", b"a\n" + b"1\n" * 6000, "Nothing was changed"),
        ("a.geojson", b'{"type": "FeatureCollection",\n"features": [}', "a.geojson, line 2"),
        ("a.geojson", b"[1, 2]", "expected a GeoJSON FeatureCollection"),
        ("a.geojson", b"[" * 5000, "a.geojson"),
        ("a.shp", b"shapes", "must end in"),
    ],
)
def test_a_refused_upload_changes_nothing(client, samples, name, content, message):
    client.application.config["MAX_CONTENT_LENGTH"] = 10_000
    upload(client, "kept.csv", "a\n7\n")
    error = upload(client, name, content, replace=1).json["error"]
    assert message in error
    assert str(samples) not in error
    assert [path.name for path in (samples / "dashboard/data").iterdir()] == ["kept.csv"]
    assert rows(client, "imported/kept.csv") == [["7"]]


def test_an_import_is_replaced_only_when_that_is_asked(client):
    upload(client, "a.csv", "n\n1\n")
    assert "already imported" in upload(client, "a.csv", "n\n2\n").json["error"]
    upload(client, "a.csv", "n\n3\n", replace=1)
    assert rows(client, "imported/a.csv") == [["3"]]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("Cases\r\n\r\nward;rate\r\nSão;1,5\r\nB;2,25\r\n".encode("utf-16"), ""),
        ("ward\trate\nSão\t1.5\nB\t2.25\n".encode("utf-8-sig"), ""),
        ("ward,rate\nSão,1.5\nB,2.25\n".encode("mac_roman"), "mac_roman"),
        (gzip.compress("ward,rate\nSão,1.5\nB,2.25\n".encode("mac_roman"), mtime=0), "mac_roman"),
        ("ward,rate\nSão,1.5\nB,2.25\n".encode(), "cp1252"),
        ("ward,rate\nSão,1.5\nB,2.25\n".encode("utf-16"), "cp1252"),
    ],
)
def test_files_are_read_as_people_save_them(client, content, encoding):
    assert upload(client, "Rates.CSV", content, encoding=encoding).json["rows"] == 2
    assert rows(client, "imported/Rates.CSV") == [["São", "1.5"], ["B", "2.25"]]


def test_an_encoding_leaves_a_file_alone_that_is_not_text(client):
    upload(client, "a.parquet", pd.DataFrame({"ward": ["São"]}).to_parquet(), encoding="cp1252")
    assert rows(client, "imported/a.parquet") == [["São"]]


def test_the_console_and_the_explorer_say_what_they_lack(client):
    asked = client.post("/api/view", json={"kind": "table", "query": "RETURN 1"})
    assert "No Neo4j is running" in asked.json["error"]
    assert "a run's folder" in client.get("/api/agents").json["error"]


@pytest.mark.parametrize("prefix", ["", "/token-0123"])
def test_the_routes_of_the_first_release_answer_with_and_without_a_token(traced_run, prefix):
    client = server.application(Workspace(traced_run)).test_client()
    widget = {"kind": "line", "source": "run/counts", "x": "Day", "y": ["Mild"]}
    question = {"label": "Person", "id": "1", "tick": 3}
    for method, path, body, keys in [
        ("GET", "state", None, "title about status stamp"),
        ("GET", "projects", None, "file overview"),
        (
            "PUT",
            "projects",
            {"projects": [{"name": "P", "dashboards": [{"name": "D"}]}]},
            "revision",
        ),
        ("GET", "sources", None, "sources most_bytes"),
        ("GET", "queries", None, "queries"),
        ("GET", "agents", None, "labels label id tick first_tick last_tick ticks_per_day"),
        ("POST", "columns", widget, "columns properties graph"),
        ("POST", "view", widget, "figure colours notes"),
        ("POST", "contacts", question, "figure title root nodes notes"),
        ("POST", "tree", question | {"id": ""}, "figure title root nodes notes"),
    ]:
        answer = client.open(f"{prefix}/api/{path}", method=method, json=body).json
        assert answer.keys() >= set(keys.split()), path
    assert client.get(f"{prefix}/plotly.js").mimetype == "text/javascript"


def test_a_row_of_totals_is_pointed_out(client):
    (warning,) = upload(client, "a.csv", "ward,n\nA,1\nB,2\nTotal,3\n").json["warnings"]
    assert "looks like a total" in warning
