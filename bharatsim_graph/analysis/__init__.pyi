from .draw_and_save import draw, save
from .exports import to_py2neo
from .graphs import contact_network, neighbourhood
from .reading import cases, read_run, states_at
from .summary import NetworkSummary, network_summary
from .transmission import (
    TransmissionSummary,
    generation_intervals,
    infections_by_place,
    offspring_distribution,
    reproduction_numbers,
    transmission_summary,
)
from .tree import transmission_tree

__all__ = [
    "NetworkSummary",
    "TransmissionSummary",
    "cases",
    "contact_network",
    "draw",
    "generation_intervals",
    "infections_by_place",
    "neighbourhood",
    "network_summary",
    "offspring_distribution",
    "read_run",
    "reproduction_numbers",
    "save",
    "states_at",
    "to_py2neo",
    "transmission_summary",
    "transmission_tree",
]
