"""Runs cells in a real Jupyter kernel."""

import sys
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import KernelManager
from nbclient import NotebookClient


class _ThisPython(KernelSpecManager):
    """Whatever kernels the user has installed."""

    def get_kernel_spec(self, _name):
        return KernelSpec(
            argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
            env={"PYTHONPATH": str(Path(__file__).parents[2])},
        )


def executed(notebook, folder):
    """The outputs of each cell of code."""
    manager = KernelManager(kernel_spec_manager=_ThisPython())
    manager.client_class = "jupyter_client.asynchronous.AsyncKernelClient"
    client = NotebookClient(notebook, manager, allow_errors=True, timeout=120)
    client.execute(cwd=folder, cleanup_kc=True)
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def run_cells(cells, folder):
    """For each of `cells`, by name, all the text that it showed."""
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells.values())))
    return dict(zip(cells, map(text_of, executed(notebook, folder)), strict=True))


def text_of(outputs):
    def text(output):
        if output.output_type == "error":
            return f"{output.ename}: {output.evalue}"
        return output.get("text") or output.data.get("text/html") or output.data["text/plain"]

    return "\n".join(map(text, outputs))
