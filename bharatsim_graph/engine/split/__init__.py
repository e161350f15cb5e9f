"""What the partitions of a split run exchange between the steps of their plan."""
