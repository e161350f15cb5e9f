"""A `docker` program for machines without an engine, which knows the commands that we use.

Its engine is the folder STAND_IN_ENGINE. `engine.json` there gives its `memory`, and either a
`fault` or the `jars` of a real Neo4j, which it then runs as the image would: with the settings
that the Compose file's environment gives, on the published ports.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

ENGINE = Path(os.environ["STAND_IN_ENGINE"])
FACTS = json.loads((ENGINE / "engine.json").read_text())


def main(arguments):
    match arguments:
        case ["compose", "version"] | ["info"]:
            pass
        case ["info", "--format", "{{.MemTotal}}"]:
            print(FACTS["memory"])
        case ["volume", "ls", "--quiet"]:
            print(*(volume.name for volume in ENGINE.glob("*_data")), sep="\n")
        case ["compose", "--file", file, "--project-name", project, *rest]:
            compose(Path(file), ENGINE / f"{project}_data", rest)
        case _:
            sys.exit(f"unknown command: {arguments}")


def compose(file, volume, arguments):
    match arguments:
        case ["up", "--detach"]:
            stop()
            start(file, volume)
        case ["ps", "--quiet", "--status", "running"]:
            print(container() or "")
        case ["logs", *_]:
            print("neo4j-1 | it died")
        case ["down", "--timeout", _]:
            stop()
        case ["down", "--volumes"]:
            stop()
            shutil.rmtree(volume, ignore_errors=True)
        case _:
            sys.exit(f"unknown command: {arguments}")


def start(file, volume):
    from ruamel.yaml import YAML

    variable = r"\$\{(\w+):[-?]([^}]*)\}"
    text = re.sub(variable, lambda found: os.environ.get(found[1]) or found[2], file.read_text())
    service = YAML(typ="safe").load(text)["services"]["neo4j"]
    settings = {
        name.removeprefix("NEO4J_").replace("_", ".").replace("..", "_"): value
        for name, value in service["environment"].items()
        if value
    }
    password = settings.pop("AUTH").removeprefix("neo4j/")
    (ENGINE / "settings.json").write_text(json.dumps(settings))
    volume.mkdir(exist_ok=True)
    if FACTS["fault"] == "pull":
        sys.exit("pull access denied")
    if FACTS["fault"]:
        return
    bolt, http = (port.rpartition(":")[0] for port in service["ports"])
    settings["server.bolt.listen_address"], settings["server.http.listen_address"] = bolt, http
    (volume / "conf").mkdir(exist_ok=True)
    (volume / "conf/neo4j.conf").write_text("".join(f"{n}={v}\n" for n, v in settings.items()))
    java = ["java", "-cp", f"{FACTS['jars']}/*", *settings["server.jvm.additional"].split()]
    where = {"env": {**os.environ, "NEO4J_HOME": str(volume)}, "cwd": volume}
    where |= {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    if not (volume / "data").exists():
        admin = ["org.neo4j.cli.AdminTool", "dbms", "set-initial-password", password]
        subprocess.run([*java, *admin], check=True, **where)
    java += [
        f"-Xmx{settings['server.memory.heap.max_size']}",
        "org.neo4j.server.CommunityEntryPoint",
    ]
    server = subprocess.Popen([*java, f"--home-dir={volume}", "--config-dir=conf"], **where)
    (ENGINE / "pid").write_text(str(server.pid))


def container():
    with suppress(OSError):
        pid = int((ENGINE / "pid").read_text())
        import psutil

        with suppress(psutil.Error):
            return pid if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE else None
    return None


def stop():
    if pid := container():
        os.kill(pid, signal.SIGTERM)
        while container():
            time.sleep(0.05)
    (ENGINE / "pid").unlink(missing_ok=True)


if __name__ == "__main__":
    main(sys.argv[1:])
