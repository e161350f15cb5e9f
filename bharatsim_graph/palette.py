"""The colours of every picture. They are told apart with any common kind of colour blindness."""

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7b52ab", "#8c564b"]
COLOURS += ["#222222", "#999933"]
