"""NetworkX's graphs, which a notebook shows as an interactive picture."""

import networkx as nx


class _Shown:
    def _repr_html_(self) -> str:
        from bharatsim_graph.analysis.graph_page import notebook_html

        return notebook_html(self)


class Graph(_Shown, nx.Graph): ...  # type: ignore[misc]


class DiGraph(_Shown, nx.DiGraph): ...  # type: ignore[misc]


class MultiDiGraph(_Shown, nx.MultiDiGraph): ...  # type: ignore[misc]
