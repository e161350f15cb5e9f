# The public names. `__init__.py` reads this file, and imports each name when it is first used.

from .saved_sweep import Sweep, open_sweep

__all__ = ["Sweep", "open_sweep"]
