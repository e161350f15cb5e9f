import grimp
import networkx as nx


def test_no_files_import_each_other_in_a_circle():
    """Imports within functions and under TYPE_CHECKING count too."""
    package = grimp.build_graph("bharatsim_graph", cache_dir=None)
    imports = nx.DiGraph(
        {module: package.find_modules_directly_imported_by(module) for module in package.modules}
    )
    assert imports.number_of_edges()
    assert [each for each in nx.strongly_connected_components(imports) if len(each) > 1] == []
