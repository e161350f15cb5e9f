"""`bharatsim models`."""

import dataclasses
import sys

import click


@click.command()
@click.argument("model", required=False)
def models(model: str | None) -> None:
    """List the built-in models and their parameters, or those of MODEL."""
    from bharatsim_graph.modelling.parameters import default_text
    from bharatsim_graph.models.catalogue import BUILT_IN, load_model

    for name in [model] if model else BUILT_IN:
        loaded = load_model(name)
        summary = (sys.modules[loaded.parameters.__module__].__doc__ or "").partition("\n")[0]
        fields = dataclasses.fields(loaded.parameters)
        click.echo(f"{click.style(loaded.name, bold=True)}  {summary if fields else ''}")
        for field in fields:
            setting = f"{field.name}={default_text(field)}"
            click.echo(f"  {setting:<28} {field.metadata.get('meaning', '')}".rstrip())
        click.echo()
