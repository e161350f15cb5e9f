"""Values that are worked out from the store, and kept until what they read changes."""
