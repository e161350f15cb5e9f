"""The built-in models. Each is written with the public API alone, and doubles as an example."""
