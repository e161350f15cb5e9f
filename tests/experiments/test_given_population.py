import json
import shutil
from pathlib import Path

import pytest

from bharatsim_graph import InputError, PopulationFile
from bharatsim_graph.experiments.given_population import GivenPopulation


def test_a_fit_finds_all_its_files_again_and_reads_them_as_before(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    (old / "fit").mkdir(parents=True)
    (old / "people").write_text("id,flat,age\n1,7,30\n2,8,-9\n")
    (old / "homes").write_text("id,ward\n7,East\n8,West\n")
    files = PopulationFile(old / "people", none="-9", households=old / "homes")
    given = GivenPopulation.of(files, columns={"house": "flat"})
    about = json.loads(json.dumps(given.remembered(old / "fit")))
    expected = given.read(Path).to_frame()
    shutil.move(old, new)

    recalled = GivenPopulation.recalled(about, new / "fit", None)
    assert recalled.files == [str(new / "people"), str(new / "homes")]
    assert recalled.read(Path).to_frame().equals(expected)
    assert list(expected["ward"]) == ["East", "West"]
    assert list(expected["age"].isna()) == [False, True]

    (new / "homes").write_text("id,ward\n7,West\n8,East\n")
    with pytest.raises(InputError, match="homes has changed since the fit"):
        GivenPopulation.recalled(about, new / "fit", None)
