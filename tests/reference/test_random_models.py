"""`python -m validation.random_models` runs thousands."""

import pytest
from hypothesis import HealthCheck, given, settings

from bharatsim_graph import load_model
from tests.reference.comparing import assert_run, compare, interpret
from tests.reference.random_models import random_models


def share(size):
    return settings(max_examples=size, suppress_health_check=list(HealthCheck))


@share(30)
@given(random_models)
def test_the_engine_does_what_the_reference_does(model):
    compare(model)


@share(5)
@given(model=random_models)
def test_also_on_neo4j(neo4j, model):
    compare(model, neo4j=neo4j)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("sair", {"well_mixed": False, "lambda_s": 1}),
        (
            "covid",
            dict.fromkeys(["lockdown", "vaccination", "testing", "tracing"], True)
            | {"daily_tests": 0.2},
        ),
        pytest.param(
            "covid",
            dict.fromkeys(["limited_beds", "waning", "variant", "vaccination"], True)
            | {"beds_per_thousand": 20, "variant_day": 2, "immunity_days": 2, "daily_doses": 0.1},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_also_for_built_in_models(name, parameters):
    people = {"id": range(60), "age": range(0, 120, 2), "house": range(60), "office": range(60)}
    people = {
        name: [v // {"house": 4, "office": 20}.get(name, 1) for v in each]
        for name, each in people.items()
    }
    model, options = (
        load_model(name),
        {"ticks": 30, "parameters": parameters | {"initial_infected": 0.2}},
    )
    assert_run(interpret(model, people, **options), model.run(people, trace=True, **options))
