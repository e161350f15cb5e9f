"""The tick loop and the evaluation of rules."""
