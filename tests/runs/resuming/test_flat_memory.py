import gc
import sys

import numpy as np
import pytest

from bharatsim_graph import MemoryProvider
from validation.flat_memory import over_runs, over_ticks, over_years


def live_objects():
    gc.collect()
    return sys.getallocatedblocks()


def test_a_long_run_keeps_no_rows(tmp_path):
    readings = over_ticks(MemoryProvider(), tmp_path, 1_000, 200, live_objects)
    assert readings[-1] - readings[4] < 1_000  # the second half writes some 8,000 rows


@pytest.mark.slow
def test_births_and_deaths_leave_nothing_behind(tmp_path):
    readings = over_years(tmp_path, 5_000, 4, live_objects)
    # Each gap is 146 ticks. In one of them, the first checkpoint imports what it needs.
    assert np.median(np.diff(readings)) < 70


def test_a_run_leaves_nothing_behind(tmp_path):
    readings = over_runs(MemoryProvider, tmp_path, 300, 6, live_objects)
    assert readings[-1] - readings[2] < 1_000  # a declared covid model alone is several times that
