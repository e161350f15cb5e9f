# The public API. `__init__.py` reads this file, and imports each name when it is first used.

from .engine.context import Context
from .engine.listeners import CsvSpec, Listener
from .engine.output_tables import counts_table, nodes_table, values_table
from .errors import BharatSimError, GraphError, InputError, ModelError, ModelWarning
from .expressions.distributions import draws
from .expressions.draws import (
    chance,
    choice,
    exponential,
    gamma,
    lognormal,
    normal,
    uniform,
)
from .expressions.functions import (
    bands,
    distance_km,
    exp,
    floor,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from .expressions.tree import Expression
from .graph.memory import MemoryProvider
from .graph.neo4j.connection import Connection
from .graph.neo4j.provider import Neo4jProvider
from .graph.neo4j.querying import query
from .graph.neo4j.study.scenarios import drop_scenario, list_scenarios
from .graph.provider import GraphProvider
from .inputs.lookups import lookup
from .inputs.mixing import Mixing
from .modelling.actions import Quota, delete, for_each
from .modelling.attributes import Attr
from .modelling.births import create, give_birth
from .modelling.clock import clock
from .modelling.cypher import cypher
from .modelling.here import here
from .modelling.interventions import (
    IntervalBasedIntervention,
    Intervention,
    OffsetBasedIntervention,
    SingleInvocationIntervention,
)
from .modelling.links import Link, Links
from .modelling.nodes import Agent, Network
from .modelling.parameters import parameter
from .modelling.picks import pick
from .modelling.schedules import DAY, HOUR, WEEK, Schedule
from .modelling.states import State, StateMachine, transition
from .modelling.terms import active, count, own, step, total
from .modelling.vectorised import vectorised
from .models.catalogue import load_model
from .neo4j_loading import load
from .population.contacts.logs import read_contacts
from .population.contacts.matrices import read_contact_matrix
from .population.files import PopulationFile
from .population.generated import generate_table
from .population.mappers import Column, Nodes, Relations
from .population.row_mapping import GraphData, Relation, Rows
from .population.synthesis import Assumptions, synthesise
from .runs.model import Model
from .runs.results import Result
from .runs.saved_run import SavedRun, open_run
from .runs.simulation import Simulation
from .tables.reading import read_table
from .tables.text_ids import id_of

__all__ = [
    "DAY",
    "HOUR",
    "WEEK",
    "Agent",
    "Assumptions",
    "Attr",
    "BharatSimError",
    "Column",
    "Connection",
    "Context",
    "CsvSpec",
    "Expression",
    "GraphData",
    "GraphError",
    "GraphProvider",
    "InputError",
    "IntervalBasedIntervention",
    "Intervention",
    "Link",
    "Links",
    "Listener",
    "MemoryProvider",
    "Mixing",
    "Model",
    "ModelError",
    "ModelWarning",
    "Neo4jProvider",
    "Network",
    "Nodes",
    "OffsetBasedIntervention",
    "PopulationFile",
    "Quota",
    "Relation",
    "Relations",
    "Result",
    "Rows",
    "SavedRun",
    "Schedule",
    "Simulation",
    "SingleInvocationIntervention",
    "State",
    "StateMachine",
    "active",
    "bands",
    "chance",
    "choice",
    "clock",
    "count",
    "counts_table",
    "create",
    "cypher",
    "delete",
    "distance_km",
    "draws",
    "drop_scenario",
    "exp",
    "exponential",
    "floor",
    "for_each",
    "gamma",
    "generate_table",
    "give_birth",
    "here",
    "id_of",
    "list_scenarios",
    "load",
    "load_model",
    "log",
    "lognormal",
    "lookup",
    "maximum",
    "minimum",
    "nodes_table",
    "normal",
    "open_run",
    "own",
    "parameter",
    "pick",
    "query",
    "read_contact_matrix",
    "read_contacts",
    "read_table",
    "sqrt",
    "step",
    "synthesise",
    "total",
    "transition",
    "uniform",
    "values_table",
    "vectorised",
    "where",
]
