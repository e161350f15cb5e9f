"""What lets a run be carried on: checkpoints, and the checks that it is still the same run."""
