"""A run's life: its start, its folder and checkpoints, its tables and results."""
