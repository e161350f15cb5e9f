"""Finds a model by its built-in name or by the path of its file."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from bharatsim_graph.errors import InputError, ModelError, did_you_mean
from bharatsim_graph.failures import described
from bharatsim_graph.runs.model import LoadedModel, Model

BUILT_IN = (
    "sir",
    "well_mixed",
    "seir",
    "sair",
    "sirs",
    "sird",
    "lattice",
    "covid",
    "measles",
    "sti",
)


def load_model(model: str | Path) -> Model:
    """Gives a built-in `Model`, or the one in a file.

    Args:
        model: A name that `bharatsim models` lists, or a `.py` file that has `define` and, if it
            needs them, `Parameters`.

    Example:
        >>> result = load_model("sir").run(people, days=10, parameters={"beta": 0.5})
        >>> list(result.counts)
        ['Step', 'Susceptible', 'Infected', 'Removed']
    """
    if model in BUILT_IN:
        module, name = import_module(f"{__package__}.{model}"), str(model)
    elif Path(model).suffix == ".py":
        module, name = _run_file(Path(model)), Path(model).name
    else:
        hint = did_you_mean(str(model), BUILT_IN)
        raise InputError(f"{str(model)!r} is neither a built-in model nor a .py file.{hint}")
    if not callable(define := getattr(module, "define", None)):
        raise ModelError(f"{model} has no function define(sim, parameters).")
    source = name if model in BUILT_IN else str(Path(model).resolve())
    return LoadedModel(define, getattr(module, "Parameters", None), name, source)


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"There is no model file {path}.")
    module = ModuleType(f"bharatsim_model_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, folder := str(path.resolve().parent))  # as for any script
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        raise ModelError(f"The model {path} cannot be loaded: {described(error)}") from error
    finally:
        sys.path.remove(folder)
    return module
