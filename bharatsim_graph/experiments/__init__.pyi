# The public names. `__init__.py` reads this file, and imports each name when it is first used.

from .calibrating import calibrate
from .calibration import Calibration
from .partitions.running import run_partitioned
from .saved_sweep import Sweep, open_sweep
from .sweeping import sweep

__all__ = ["Calibration", "Sweep", "calibrate", "open_sweep", "run_partitioned", "sweep"]
