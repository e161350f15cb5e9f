"""The public names, which `bharatsim_graph` hands out."""

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.listeners import CsvSpec, Listener
from bharatsim_graph.engine.model import Model
from bharatsim_graph.engine.results import Result
from bharatsim_graph.engine.simulation import Simulation
from bharatsim_graph.engine.tables import counts_table, nodes_table, values_table
from bharatsim_graph.errors import BharatSimError, GraphError, InputError, ModelError, ModelWarning
from bharatsim_graph.expressions.draws import (
    chance,
    choice,
    exponential,
    gamma,
    lognormal,
    normal,
    uniform,
)
from bharatsim_graph.expressions.functions import (
    bands,
    exp,
    floor,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.graph.memory.provider import MemoryProvider
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from bharatsim_graph.graph.neo4j.querying import query
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.modelling.actions import Quota, create, delete, for_each
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.interventions import (
    IntervalBasedIntervention,
    Intervention,
    OffsetBasedIntervention,
    SingleInvocationIntervention,
)
from bharatsim_graph.modelling.links import Link, Links
from bharatsim_graph.modelling.nodes import Agent, Network
from bharatsim_graph.modelling.parameters import parameter
from bharatsim_graph.modelling.schedules import DAY, HOUR, WEEK, Schedule
from bharatsim_graph.modelling.states import State, StateMachine, transition
from bharatsim_graph.modelling.terms import active, count, here, own, step, total
from bharatsim_graph.models.catalogue import load_model
from bharatsim_graph.population.mappers import Column, Nodes, Relations
from bharatsim_graph.population.reading import read_table
from bharatsim_graph.population.row_mapping import GraphData, Relation, Rows
from bharatsim_graph.population.synthesis import synthesise

__all__ = [
    "DAY",
    "HOUR",
    "WEEK",
    "Agent",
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
    "Model",
    "ModelError",
    "ModelWarning",
    "Neo4jProvider",
    "Network",
    "Nodes",
    "OffsetBasedIntervention",
    "Quota",
    "Relation",
    "Relations",
    "Result",
    "Rows",
    "Schedule",
    "Simulation",
    "SingleInvocationIntervention",
    "State",
    "StateMachine",
    "active",
    "bands",
    "chance",
    "choice",
    "count",
    "counts_table",
    "create",
    "delete",
    "exp",
    "exponential",
    "floor",
    "for_each",
    "gamma",
    "here",
    "load_model",
    "log",
    "lognormal",
    "maximum",
    "minimum",
    "nodes_table",
    "normal",
    "own",
    "parameter",
    "query",
    "read_table",
    "sqrt",
    "step",
    "synthesise",
    "total",
    "transition",
    "uniform",
    "values_table",
    "where",
]
