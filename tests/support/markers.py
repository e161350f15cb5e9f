"""A test is marked by the fixtures that it uses, so that `make quick` can leave it out."""

_FIXTURES = {
    "neo4j": {"_server", "java_runner", "small_server"},
    "server": {"scheduler", "serve"},
    "browser": {"browser"},
}


def pytest_itemcollected(item):
    for marker, fixtures in _FIXTURES.items():
        if fixtures.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(marker)
