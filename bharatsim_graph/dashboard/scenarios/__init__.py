"""Several runs side by side: as a list, as a band of seeds, and as a comparison."""
