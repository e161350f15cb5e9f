"""Public names are kept for ever, so to add, rename or remove one is to change these lists."""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import click
import pytest

from bharatsim_graph.cli import main

NAMES = {
    "bharatsim_graph": """
        Agent Assumptions Attr BharatSimError Column Connection Context CsvSpec DAY Expression
        GraphData GraphError GraphProvider HOUR InputError IntervalBasedIntervention Intervention
        Link Links Listener MemoryProvider Model ModelError ModelWarning Neo4jProvider Network Nodes
        OffsetBasedIntervention PopulationFile Quota Relation Relations Result Rows SavedRun
        Schedule Simulation SingleInvocationIntervention State StateMachine WEEK active bands chance
        choice clock count counts_table create cypher delete distance_km draws drop_scenario exp
        exponential floor for_each gamma generate_table give_birth here id_of list_scenarios load
        load_model log lognormal lookup maximum minimum nodes_table normal open_run own parameter
        pick query read_contact_matrix read_contacts read_table sqrt step synthesise total
        transition uniform values_table where
        Mixing vectorised
    """,
    "bharatsim_graph.models.lifetimes": "Lifetimes",
    "bharatsim_graph.models.vaccines": "Vaccination doses_delivered",
    "bharatsim_graph.analysis": """
        NetworkSummary TransmissionSummary cases contact_network draw generation_intervals
        infections_by_place neighbourhood network_summary offspring_distribution read_run
        reproduction_numbers save states_at to_py2neo transmission_summary transmission_tree
    """,
    "bharatsim_graph.experiments": """
        Calibration CaseSeries Forecast Sensitivity Sweep calibrate forecast open_calibration
        open_forecast open_sensitivity open_sweep run_partitioned sensitivity sweep
    """,
}

OBJECTS = "clock", "draws", "here"  # whose members are public too

PROVIDER = """
    attach begin_tick claim close commit counter create_nodes create_relations delete_nodes
    delete_relations fetch_count fetch_neighbours fetch_nodes fetch_relations is_lasting name
    neighbour_counts open persist record release reopen rollback traces_by_default update_nodes
"""

MEMBERS = {
    "Agent": "get_connection_count get_connections id increment_param update_param",
    "Assumptions": """
        adherence enrolment essential_workers first_school_age health_workers hospital_decay_km
        last_school_age people_per_hospital people_per_public_place public_place_decay_km
        public_transport school_decay_km school_size town_density work_decay_km workplace_size
        workplace_spread
    """,
    "Attr": "add days_in_state equ fill_missing gt gte is_in is_missing lt lte set",
    "Calibration": """
        fit folder intervals model parameters plot plot_pairs population record samples trials
    """,
    "CaseSeries": "count_column data delay dispersion kind reported series time_column where",
    "Column": "maximum may_differ minimum name optional",
    "Connection": "database environment from_environment password uri username",
    "Context": """
        add biased_coin_toss count create delete is_active nodes place_of schedule_of set toss
        uniform value
    """,
    "CsvSpec": "headers rows splittable",
    "Expression": "equ fill_missing gt gte is_in is_missing lt lte",
    "Forecast": "averted folder history holdout hubverse plot plot_holdout quantiles record scores",
    "GraphData": "add_node add_relations",
    "GraphProvider": PROVIDER,
    "IntervalBasedIntervention": "repeats ticks",
    "Intervention": "repeats ticks",
    "Lifetimes": "attend turns",
    "Link": "connect count disconnect each exists fraction get inverse symmetric to_one total",
    "Links": "connect count disconnect each exists fraction inverse symmetric to_one total",
    "Listener": """
        on_simulation_end on_simulation_resume on_simulation_start on_step_end on_step_start
        splittable
    """,
    "MemoryProvider": PROVIDER,
    "Mixing": "exposure",
    "Model": "resume run simulation",
    "Neo4jProvider": f"{PROVIDER} execute query statements",
    "Network": """
        contact_probability get_connection_count get_connections id increment_param update_param
    """,
    "NetworkSummary": """
        agents components contact_matrices degrees pairs place_sizes relations relations_left_out
    """,
    "OffsetBasedIntervention": "repeats ticks",
    "Quota": "exact limit per priority",
    "Relation": "relation source source_id target target_id",
    "Result": "counts folder graph over_time plot record tables",
    "SavedRun": "counts graph over_time plot table table_names",
    "Schedule": "add entries period place_at unit",
    "Sensitivity": "folder indices plot record runs",
    "Simulation": """
        action_when at_start behaviour days_per_tick explain ingest intervention listen output pair
        random_contacts replay report resume run schedule start state_machine stop_when
        ticks_per_day variable
    """,
    "SingleInvocationIntervention": "repeats ticks",
    "State": "enter_action per_tick_action update_param",
    "StateMachine": "add_state entered on_enter on_tick transition transmission",
    "Sweep": "bands comparison folder measures plot record results summary",
    "TransmissionSummary": """
        generation_intervals infections_by_place offspring_distribution reproduction_numbers
    """,
    "Vaccination": "offer protection",
    "clock": "date day day_of dt during every month on season time weekday year",
    "draws": "beta binomial empirical negative_binomial poisson weibull",
    "here": "count exposure fraction get is_a met total",
    "PopulationFile": """
        columns contacts encoding file header households none schools sheet sheets workplaces
    """,
}

FLAGS = {
    "bharatsim": "--version",
    "bharatsim run": """
        --contacts
        --agents --checkpoint-every --column --days --encoding --graph --header --households
        --keep-checkpoint --name --no-header --no-trace --none --out --parameters --partitions
        --population --profile --replace --scheduler --schools --seed --set --sheet --start
        --sync-every --threads --ticks --trace --workplaces
    """,
    "bharatsim explain": "--parameters --set",
    "bharatsim models": "",
    "bharatsim db": "",
    "bharatsim db browser": "",
    "bharatsim db down": "",
    "bharatsim db drop": "",
    "bharatsim db scenarios": "--format",
    "bharatsim db env": "",
    "bharatsim db reset": "--keep-data --yes",
    "bharatsim db status": "",
    "bharatsim db up": "",
    "bharatsim query": "--format --list --param --timeout --write",
    "bharatsim synth": """
        --area --population-property --residence --sheet --ward-crs --ward-layer
        --agents --encoding --marginals --no-report --out --prevalence --replace --report --seed
        --set --survey --ward-population --ward-property --wards
    """,
    "bharatsim check": """
        --contacts
        --column --encoding --format --header --households --no-header --none --schools --sheet
        --workplaces
    """,
    "bharatsim resume": """
        --accept-changed-model --checkpoint-every --days --from-tick --graph --keep-checkpoint
        --model --name --out --parameters --population --replace --set --sync-every --threads
        --ticks
    """,
    "bharatsim load": """
        --contacts
        --column --encoding --header --households --keep --name --no-header --none --replace
        --schools --sheet --workplaces
    """,
    "bharatsim network": "",
    "bharatsim network export": """
        --limit --out --pairs --relation --replace --since --tick --until
        --column --contacts --encoding --header --households --no-header --none --schools --sheet
        --workplaces
    """,
    "bharatsim network neighbourhood": """
        --agent --depth --label --limit --members --out --relation --replace --since --tick --until
        --column --contacts --encoding --header --households --no-header --none --schools --sheet
        --workplaces
    """,
    "bharatsim network summary": """
        --age --out --relation --replace
        --column --contacts --encoding --header --households --no-header --none --schools --sheet
        --workplaces
    """,
    "bharatsim network transmission": "--days --out --replace",
    "bharatsim network tree": "--agent --attribute --first --label --limit --out --replace",
    "bharatsim sweep": """
        --contacts
        --header --households --no-header --none --schools --sheet --workplaces
        --agents --column --days --dead --encoding --infected --measure --model --out --parameters
        --population --replicates --scenarios --scheduler --seed --set --start --ticks --vary
        --workers
    """,
    "bharatsim calibrate": """
        --contacts
        --header --households --no-header --none --schools --sheet --workplaces
        --agents --column --count-column --daily --data --data-encoding --date-order --delay
        --dispersion --encoding --first-date --fit --kind --last-date --max-runs --out --parameters
        --population --posterior --real-population --replicates --reported --samples --scheduler
        --seed --series --set --start --sum-over --time-column --trials --week-numbers --weekly
        --where --workers
    """,
    "bharatsim forecast": """
        --days --dead --holdout --infected --max-runs --measure --model --out --population --runs
        --samples --scenarios --scheduler --workers
    """,
    "bharatsim sensitivity": """
        --contacts
        --header --households --no-header --none --schools --sheet --workplaces
        --agents --column --days --dead --encoding --infected --measure --method --model --out
        --parameters --population --samples --scheduler --seed --set --start --ticks --vary
        --workers
    """,
    "bharatsim dashboard": "--port --wards --model --population --column --encoding --sheet "
    "--header --no-header --none --households --schools --workplaces --contacts",
    "bharatsim report": "--out --replace --wards",
}


def exported(module):
    package = import_module(module)
    return {name: getattr(package, name) for name in package.__all__}


def members(kind):
    """The methods, properties and fields that this package gives a class, inherited ones too."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bharatsim_graph")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def commands(command, path):
    flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
    yield path, sorted(flag for flag in flags if flag.startswith("-"))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def arguments(function):
    """Their names and kinds, and which may be left out."""
    signature = inspect.signature(function)
    bare = [
        each.replace(
            annotation=each.empty, default=each.empty if each.default is each.empty else ...
        )
        for each in signature.parameters.values()
    ]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return text.replace("=Ellipsis", "=")


def signatures():
    public = {name: value for module in NAMES for name, value in exported(module).items()}
    public |= {name: type(public[name]) for name in OBJECTS}
    functions = {name: value for name, value in public.items() if inspect.isfunction(value)}
    for kind in (value for value in public.values() if isinstance(value, type)):
        for name in ("__init__", *members(kind)):
            method = inspect.getattr_static(kind, name, None)
            if inspect.isfunction(method := getattr(method, "__func__", method)):
                functions[method.__qualname__] = method
    return sorted(name + arguments(function) for name, function in functions.items())


def split(listed):
    return {name: sorted(words.split()) for name, words in listed.items()}


@pytest.mark.parametrize("module", NAMES)
def test_a_package_exports_the_listed_names(module):
    assert sorted(exported(module)) == split(NAMES)[module]


def test_the_public_classes_have_the_listed_members():
    public = {name: value for module in NAMES for name, value in exported(module).items()}
    public |= {name: type(public[name]) for name in OBJECTS}
    found = {name: members(value) for name, value in public.items() if isinstance(value, type)}
    assert {name: own for name, own in found.items() if own} == split(MEMBERS)


def test_the_functions_have_the_listed_arguments():
    assert signatures() == Path(__file__).with_name("public_arguments.txt").read_text().splitlines()


def test_the_commands_have_the_listed_flags():
    assert dict(commands(main, "bharatsim")) == split(FLAGS)
