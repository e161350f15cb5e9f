"""The parts of a fit: what is compared with what, the best values, and the posterior."""
