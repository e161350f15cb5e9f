"""Synthetic populations: families fitted to marginals, in wards, with the places they go to."""

from bharatsim_graph.population.synthesis.assumptions import Assumptions
from bharatsim_graph.population.synthesis.generator import synthesise
from bharatsim_graph.population.synthesis.result import SyntheticPopulation

__all__ = ["Assumptions", "SyntheticPopulation", "synthesise"]
