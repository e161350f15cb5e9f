"""What can be checked of the Docker path without an engine."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server.compose import (
    ComposeRunner,
    first_password,
    replace_first_password,
)
from bharatsim_graph.graph.neo4j.server.settings import NEO4J_VERSION
from bharatsim_graph.graph.neo4j.shipped_files import shipped_path

FILE = shipped_path("docker-compose.yml")


def test_the_file_fits_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*check, FILE], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_service_is_the_same_version_on_loopback_with_a_volume():
    service = YAML(typ="safe").load(FILE)["services"]["neo4j"]
    assert service["image"] == f"neo4j:{NEO4J_VERSION}-community"
    published = [(port.split(":")[0], port.split(":")[-1]) for port in service["ports"]]
    assert published == [("127.0.0.1", "7687"), ("127.0.0.1", "7474")]
    assert service["volumes"] == ["data:/data"]
    assert service["healthcheck"]["test"]


def test_the_volume_has_the_name_that_the_first_release_gave_it():
    assert ComposeRunner(Path("/home/a/neo4j")).volume == "bharatsim-3aa85b0e78_data"


def test_the_password_of_the_first_start_is_replaced_once(neo4j):
    fresh = replace(neo4j, username="fresh", password="the real password")
    first = first_password(fresh.password)
    with Database(neo4j) as database:
        create = "CREATE OR REPLACE USER fresh SET PASSWORD $first CHANGE NOT REQUIRED"
        database.autocommit(create, {"first": first})
        replace_first_password(fresh)
        replace_first_password(fresh)
        Database(fresh).close()
        with pytest.raises(GraphError, match="refused the password"):
            Database(replace(fresh, password=first))
        database.autocommit("DROP USER fresh")
