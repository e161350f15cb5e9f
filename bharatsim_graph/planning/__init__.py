"""From a definition to a checked plan; the warnings; `explain`."""
