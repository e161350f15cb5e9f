"""COVID-19 by age, with lockdowns, school closure, vaccination, testing and tracing."""

from bharatsim_graph import Simulation
from bharatsim_graph.models.covid.disease import add_disease
from bharatsim_graph.models.covid.parameters import Parameters
from bharatsim_graph.models.covid.policies import add_policies, vaccine_of
from bharatsim_graph.models.covid.population import add_population

__all__ = ["Parameters", "define"]


def define(sim: Simulation, p: Parameters) -> None:
    add_population(sim, p)
    vaccine = vaccine_of(sim, p)
    add_disease(sim, p, vaccine)
    add_policies(sim, p, vaccine)
