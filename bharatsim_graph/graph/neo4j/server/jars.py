"""Neo4j's jars, resolved by Maven once for all homes. They are GPL-3.0 and never bundled."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import platformdirs
from filelock import FileLock

from bharatsim_graph.errors import GraphError
from bharatsim_graph.systems import move

_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>bharatsim</groupId>
  <artifactId>neo4j-server</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>{0.group}</groupId>
      <artifactId>{0.name}</artifactId>
      <version>{0.version}</version>
    </dependency>
  </dependencies>
</project>
"""


@dataclass(frozen=True)
class Jars:
    """A Maven artifact with all that it needs."""

    title: str
    group: str
    name: str
    version: str
    megabytes: int

    @property
    def folder(self) -> Path:
        return cache_folder() / f"{self.name}-{self.version}"

    def are_cached(self) -> bool:
        return (self.folder / f"{self.name}-{self.version}.jar").exists()

    def cache(self, report: Callable[[str], None]) -> None:
        """Fill `folder` if need be. It appears whole or not at all."""
        if self.are_cached():
            return
        cache_folder().mkdir(parents=True, exist_ok=True)
        with FileLock(cache_folder() / "jars.lock"):
            if self.are_cached():
                return
            report(
                f"Fetching {self.title} {self.version} with Maven "
                f"(about {self.megabytes} MB, once)."
            )
            with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
                resolved = self._resolve(Path(scratch))
                shutil.rmtree(self.folder, ignore_errors=True)  # what a cache cleaner left of it
                move(resolved, self.folder)

    def _resolve(self, project: Path) -> Path:
        failure = f"Maven could not fetch {self.title} {self.version}"
        if not (program := shutil.which("mvn")):
            raise GraphError(f"{failure}: it is not installed.")
        (project / "pom.xml").write_text(_POM.format(self), encoding="utf-8")
        command = [program, "--batch-mode", "--quiet", "-Dstyle.color=never"]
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
            raise GraphError(f"{failure}: {reason}")
        return project / "target" / "dependency"


BROWSER = Jars("Neo4j Browser", "org.neo4j.client", "neo4j-browser", "5.24.0", 15)


def server_jars(version: str) -> Jars:
    return Jars("Neo4j", "org.neo4j", "neo4j", version, 120)


def cache_folder() -> Path:
    return platformdirs.user_cache_path("bharatsim", appauthor=False)
