import pytest


@pytest.mark.parametrize(
    ("ci", "outcomes"), [("", {"skipped": 3}), ("true", {"failed": 1, "errors": 2})]
)
def test_a_skip_fails_only_in_ci(pytester, monkeypatch, ci, outcomes):
    monkeypatch.setenv("CI", ci)
    pytester.makepyfile(
        test_module="import pytest; pytest.skip('absent', allow_module_level=True)",
        test_functions="""
            import pytest

            @pytest.fixture
            def server(): pytest.skip("absent")

            def test_in_fixture(server): ...
            def test_in_body(): pytest.skip("absent")
        """,
    )
    options = ["-p", "tests.support.no_skips_in_ci", "--continue-on-collection-errors"]
    pytester.runpytest_inprocess(*options).assert_outcomes(**outcomes)
