"""How results, figures and progress show, in a notebook and elsewhere."""
