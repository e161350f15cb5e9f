"""One seed keeps giving the same epidemic. The digests are of the first release's files."""

from hashlib import sha256

import pytest

from bharatsim_graph import load_model

NAMES = "lockdown", "ward_lockdown", "school_closure", "vaccination", "testing", "tracing"
POLICIES = dict.fromkeys(NAMES, True)


@pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
@pytest.mark.parametrize(
    ("name", "parameters", "digest"),
    [
        ("sir", {}, "c6a90f2a7f12de81"),
        ("well_mixed", {}, "5a34f103ba116c18"),
        ("seir", {}, "2534ccc665c0b07c"),
        ("sair", {}, "91c5b6fc7d8cbc6d"),
        ("sirs", {}, "8c1ef393e09ecb0d"),
        ("sird", {}, "603ee583e795d58c"),
        ("lattice", {}, "893ea4610e3e8cb2"),
        ("covid", {}, "d1834ec57f1ba17d"),
        ("covid", POLICIES, "b708c6d192e05d49"),
        ("sir", {"quarantine": True}, "871a6e9488f6c487"),
    ],
)
def test_a_built_in_model_keeps_its_bytes(tmp_path, name, parameters, digest):
    options = {"agents": None if name == "lattice" else 4000, "ticks": 80, "seed": 3}
    load_model(name).run(parameters=parameters, trace=True, out=tmp_path, **options)
    files = (tmp_path / f"{table}.csv" for table in ("counts", "transmissions", "history"))
    assert sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16] == digest
