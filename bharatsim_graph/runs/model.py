"""A model: a `define` function with its parameters."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.expressions.types import base_of
from bharatsim_graph.failures import described
from bharatsim_graph.modelling.attributes import UnknownFieldError
from bharatsim_graph.modelling.parameters import build_parameters, default_text
from bharatsim_graph.planning.checks import check
from bharatsim_graph.runs.results import Result
from bharatsim_graph.runs.saved_run import open_resumable
from bharatsim_graph.runs.simulation import Simulation, definition_of
from bharatsim_graph.showing.small_tables import ShownAsTables


@dataclasses.dataclass(frozen=True)
class _NoParameters:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise UnknownFieldError(
            f"There is no parameter {name!r}, since the model has none. In a model's file their "
            "dataclass must be named Parameters; else give it to Model(define, Parameters)."
        )


class Model(ShownAsTables):
    """A model with parameters, which can be run with different values of them.

    Args:
        define: A function `define(sim, parameters)` that declares the model on a new `Simulation`.
        parameters: The dataclass of its parameters, if it has any. See `parameter`.
        name: What its runs call it; by default the function's name.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass
        ... class Parameters:
        ...     immune_from: int = parameter(60, "age from which people are immune")
        >>> def define(sim, p):
        ...     sim.ingest(Nodes(Person), source=people[["id", "age"]])
        ...     sim.state_machine(Person.status).transition(S, R, when=Person.age >= p.immune_from)
        >>> model = Model(define, Parameters)
        >>> model.run(ticks=1, parameters={"immune_from": 18}).counts["Removed"].tolist()
        [0, 3]
    """

    _source: str | None = None  # what `load_model` would find it by

    def __init__(
        self, define: Callable[..., None], parameters: type | None = None, *, name: str = ""
    ) -> None:
        if parameters is not None and not dataclasses.is_dataclass(parameters):
            raise ModelError(f"{parameters.__name__} must be marked @dataclass.")
        for field, value in vars(parameters).items() if parameters else ():
            is_declared = field in inspect.get_annotations(parameters)  # type: ignore[arg-type]
            if not is_declared and field.islower() and field[0] != "_" and base_of(value):
                raise ModelError(
                    f"The parameter {field} needs a type: {field}: {type(value).__name__} = "
                    f"{value!r}. If it is a constant, name it in capitals."
                )
        self.define = define
        self.parameters: Any = parameters or _NoParameters
        self.name = name or define.__name__

    def _heading(self) -> str:
        return f"Model {self.name}"

    def _small_tables(self) -> Mapping[str, "pd.DataFrame | str"]:
        rows = [
            (field.name, default_text(field), field.metadata.get("meaning", ""))
            for field in dataclasses.fields(self.parameters)
        ]
        table = pd.DataFrame(rows, columns=["Parameter", "Default", "Meaning"])
        return {"": table if rows else "It has no parameters."}

    def simulation(self, parameters: Mapping[str, object] | None = None) -> Simulation:
        """The `Simulation` for these `parameters`, a dict of names and values, to add to or to run.

        Example:
            >>> mine = load_model("sir").simulation({"beta": 0.5})
            >>> mine.stop_when(clock.day >= 3)
        """
        values, simulation = build_parameters(self.parameters, parameters or {}), Simulation()
        takes_parameters = len(inspect.signature(self.define).parameters) > 1
        try:
            self.define(simulation, *[values] * takes_parameters)
            check(definition_of(simulation))
        except InputError:
            raise
        except Exception as error:
            raise ModelError(f"The model {self.name} is wrong: {described(error)}") from error
        about: dict[str, Any] = {"model": self.name, "parameters": dataclasses.asdict(values)}
        about["source"] = {"model": self._source, "parameters": dict(parameters or {})}
        definition_of(simulation).about = about
        return simulation

    def run(
        self,
        population: Any = None,
        *,
        parameters: Mapping[str, object] | None = None,
        **options: Any,
    ) -> Result:
        """Declares the model, runs it, and gives its `Result`.

        Args:
            parameters: A dict of names and values. The others have their defaults.
            population, options: As for `Simulation.run`.
        """
        return self.simulation(parameters).run(population, **options)

    def resume(
        self, folder: str | Path, *, parameters: Mapping[str, object] | None = None, **options: Any
    ) -> Result:
        """Carries on a run, with the parameters that it had, or forks it with others.

        Args:
            parameters: Those to change. They make a fork, and so need `out`.
            folder, options: As for `Simulation.resume`.

        Example:
            >>> sir = load_model("sir")
            >>> base = sir.run(people, days=2, out="base")
            >>> fork = sir.resume("base", days=4, parameters={"quarantine": True}, out="fork")
            >>> fork.record["parameters"]["quarantine"]
            True
        """
        known = {field.name for field in dataclasses.fields(self.parameters)}
        given = open_resumable(folder).record["source"]["parameters"]
        given = {name: value for name, value in given.items() if name in known}
        simulation = original = self.simulation(given)
        if parameters:
            simulation = self.simulation({**given, **parameters})
            definition_of(simulation).original = definition_of(original)
        return simulation.resume(folder, **options)


class LoadedModel(Model):
    """One that `load_model` can find again, by `source`."""

    def __init__(
        self, define: Callable[..., None], parameters: type | None, name: str, source: str
    ) -> None:
        super().__init__(define, parameters, name=name)
        self._source = source
