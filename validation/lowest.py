"""Makes a virtual environment in which each dependency is exactly at its lower bound.

`python -m validation.lowest FOLDER` installs the project there, editable, with what its tests need.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
TOOLS = "dev", "benchmarks"  # extras that are not for users
# Later releases fail with the oldest click, and warn with the oldest Matplotlib.
OF_THEIR_AGE = "check-jsonschema<0.37", "pyparsing<3.3"


def lowest_requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [own for name, own in project["optional-dependencies"].items() if name not in TOOLS]
    needed = [each for own in (project["dependencies"], *extras) for each in own]
    return [each.replace(">=", "==") for each in needed if not each.startswith(project["name"])]


def main(folder):
    uv = [sys.executable, "-m", "uv", "--quiet", "--native-tls"]
    subprocess.run(
        [*uv, "venv", "--allow-existing", "--python", sys.executable, folder], check=True
    )
    wanted = ["--editable", f"{ROOT}[dev]", *lowest_requirements(), *OF_THEIR_AGE]
    subprocess.run([*uv, "pip", "install", "--python", folder, *wanted], check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
