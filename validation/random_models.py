"""Compares the engine with the reference interpreter on random models, and shrinks a failure."""

import argparse
from collections import Counter
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from zlib import crc32

from hypothesis import HealthCheck, given, seed, settings

from tests.reference.comparing import compare
from tests.reference.random_models import RandomModel, random_models
from validation.own_server import own_server


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.random_models", description=__doc__)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--neo4j-every", type=int, default=10, metavar="N", help="0 for none")
    options, done = parser.parse_args(), Counter[str]()
    with ExitStack() as stack:
        connection = None
        if options.neo4j_every:
            connection = stack.enter_context(
                own_server(stack.enter_context(TemporaryDirectory()))
            ).up()

        @seed(options.seed)
        @settings(
            max_examples=options.models,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
        )
        @given(random_models)
        def check(model: RandomModel) -> None:
            on_neo4j = bool(connection) and crc32(model.source.encode()) % options.neo4j_every == 0
            compare(model, neo4j=connection if on_neo4j else None)
            done.update({"models": 1, "split": model.splittable, "on Neo4j": on_neo4j})

        check()
    print("No difference:", ", ".join(f"{size:,} {name}" for name, size in done.items()))


if __name__ == "__main__":
    main()
