# The public names. `__init__.py` reads this file, and imports each name when it is first used.

from .calibrating import calibrate
from .calibration import Calibration, open_calibration
from .case_series import CaseSeries
from .forecasting import forecast
from .partitions.running import run_partitioned
from .ranking import sensitivity
from .saved_forecast import Forecast, open_forecast
from .saved_sensitivity import Sensitivity, open_sensitivity
from .saved_sweep import Sweep, open_sweep
from .sweeping import sweep

__all__ = [
    "Calibration",
    "CaseSeries",
    "Forecast",
    "Sensitivity",
    "Sweep",
    "calibrate",
    "forecast",
    "open_calibration",
    "open_forecast",
    "open_sensitivity",
    "open_sweep",
    "run_partitioned",
    "sensitivity",
    "sweep",
]
