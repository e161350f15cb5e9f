"""`python -m bharatsim_graph` is the `bharatsim` command."""

from bharatsim_graph.cli import main

if __name__ == "__main__":
    main(prog_name="bharatsim")
