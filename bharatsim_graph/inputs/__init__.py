"""Tables that a model reads as it runs."""
