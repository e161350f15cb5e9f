"""Neo4j's jars, resolved by Maven once for all homes. They are GPL-3.0 and never bundled."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs
from filelock import FileLock

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.server.settings import NEO4J_VERSION

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>bharatsim</groupId>
  <artifactId>neo4j-server</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.neo4j</groupId>
      <artifactId>neo4j</artifactId>
      <version>{NEO4J_VERSION}</version>
    </dependency>
  </dependencies>
</project>
"""


def jars_folder() -> Path:
    return platformdirs.user_cache_path("bharatsim", appauthor=False) / f"neo4j-{NEO4J_VERSION}"


def jars_are_cached() -> bool:
    return (jars_folder() / f"neo4j-{NEO4J_VERSION}.jar").exists()


def cache_jars(report: Callable[[str], None]) -> None:
    """Fill `jars_folder()` if need be. It appears whole or not at all."""
    if jars_are_cached():
        return
    folder = jars_folder()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.parent / "jars.lock"):
        if jars_are_cached():
            return
        report(f"Fetching Neo4j {NEO4J_VERSION} with Maven (about 120 MB, once).")
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            resolved = _resolve(Path(scratch))
            shutil.rmtree(folder, ignore_errors=True)  # what a cache cleaner left of it
            resolved.rename(folder)


def _resolve(project: Path) -> Path:
    (project / "pom.xml").write_text(_POM, encoding="utf-8")
    command = [shutil.which("mvn") or "mvn", "--batch-mode", "--quiet", "-Dstyle.color=never"]
    maven = subprocess.run(
        [*command, "dependency:copy-dependencies", "-DincludeScope=runtime"],
        cwd=project,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if maven.returncode:
        lines = (maven.stdout + maven.stderr).strip().splitlines() or ["it gave no reason"]
        reason = next((line for line in lines if "[ERROR]" in line), lines[0])
        raise GraphError(f"Maven could not fetch Neo4j {NEO4J_VERSION}: {reason}")
    return project / "target" / "dependency"
