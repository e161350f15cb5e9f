import os
import shutil
import subprocess
import sys
from pathlib import Path

from bharatsim_graph import expressions

KERNEL = """
import numpy as np
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.randomness import bits_of

@compiled
def draw(node_id):
    return bits_of(np.uint64(0), node_id)

print(draw(1), len(draw.stats.cache_hits))
"""


def test_a_cached_kernel_is_not_used_after_an_upgrade_of_what_it_calls(tmp_path):
    package = Path(expressions.__file__).parents[1]
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "kernel.py").write_text(KERNEL)

    def run():
        command, environment = [sys.executable, "kernel.py"], os.environ | {"PYTHONPATH": "."}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    first_of_splitmix = str(0xE220A8397B1DCDAF)
    assert [run(), run()] == [[first_of_splitmix, "0"], [first_of_splitmix, "1"]]
    called = tmp_path / package.name / "expressions" / "randomness.py"
    called.write_text(called.read_text().replace("0x9E3779B97F4A7C15", "0"))
    assert run() == ["0", "0"]
