"""The parts of a forecast: the runs carried on, their tables, and their score."""
