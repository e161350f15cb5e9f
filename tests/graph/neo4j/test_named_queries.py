import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.named_queries import NamedQuery, QueryParameter
from bharatsim_graph.graph.neo4j.querying import query

TEXT = """// The people of a ward,
// oldest first.

// The ward's name.
:param ward => "Aundh";
// How many.
:param most => 10;

// Not a parameter.
MATCH (p:Person {ward: $ward}) RETURN p LIMIT $most;
"""


def read(folder, text, **options):
    (folder / "people.cypher").write_text(text, **options)
    return NamedQuery.read(folder / "people.cypher")


@pytest.mark.parametrize("saved", [{}, {"encoding": "utf-8-sig", "newline": "\r\n"}])
def test_a_file_gives_description_parameters_and_cypher(tmp_path, saved):
    assert read(tmp_path, TEXT, **saved) == NamedQuery(
        "people",
        "The people of a ward, oldest first.",
        {
            "ward": QueryParameter("The ward's name.", "Aundh"),
            "most": QueryParameter("How many.", 10),
        },
        "// Not a parameter.\nMATCH (p:Person {ward: $ward}) RETURN p LIMIT $most",
    )


def test_defaults_fill_in_and_a_misspelt_parameter_is_refused(tmp_path):
    people = read(tmp_path, TEXT)
    assert people.with_defaults({"most": 0}) == {"ward": "Aundh", "most": 0}
    with pytest.raises(InputError, match="Did you mean 'ward'"):
        people.with_defaults({"wrad": "Kothrud"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RETURN 1", "must open with"),
        (TEXT.replace('"Aundh"', "Aundh"), "default of 'ward'"),
        (TEXT.replace("// How many.\n", ""), "comment of its own"),
    ],
)
def test_a_malformed_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_another_encoding_is_refused(tmp_path):
    with pytest.raises(InputError, match="UTF-8"):
        read(tmp_path, TEXT, encoding="utf-16")


def test_a_misspelt_name_is_refused_before_any_server_is_needed():
    with pytest.raises(InputError, match="Did you mean 'state_counts'"):
        query("state_count")
