from itertools import groupby

import numpy as np
import pytest

from bharatsim_graph import Listener, load_model
from bharatsim_graph.models.lattice import Block, Person


class Film(Listener):
    """For each tick: the infected per house at its start, the new cases, the blockades."""

    def __init__(self):
        self.infected, self.new, self.closed = [], [], []

    def grid(self, context, state):
        pattern = Person.infection_state == state
        counts = context.graph.neighbour_counts(Person.home.inverse, pattern)
        return counts.to_numpy().reshape(50, 50)

    def on_step_start(self, context):
        self.infected.append(self.grid(context, "Infected"))
        self.susceptible = self.grid(context, "Susceptible")

    def on_step_end(self, context):
        self.new.append(self.susceptible - self.grid(context, "Susceptible"))
        self.closed.append(context.graph.fetch_nodes(Block)["open_from"].to_numpy() > context.step)


@pytest.fixture(scope="module")
def film():
    sim, film = load_model("lattice").simulation(), Film()
    sim.listen(film)
    film.result = sim.run(ticks=250, seed=1)
    return film


BLOCKS = np.arange(50)[:, None] // 10 * 5 + np.arange(50) // 10


def test_infection_starts_in_the_corners_and_spreads(film):
    corner = np.isin(np.arange(50), [48, 49, 0, 1, 2])
    assert np.array_equal(film.infected[0], 4 * np.outer(corner, corner))
    assert sum(film.new)[10:40, 10:40].any()


def test_every_case_has_a_source_that_no_blockade_cuts_off(film):
    cut_off = 0
    for infected, new, closed in zip(film.infected, film.new, film.closed, strict=True):
        sources = infected.copy()
        for shift in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            theirs, ill = (np.roll(grid, shift, (0, 1)) for grid in (BLOCKS, infected))
            passable = (theirs == BLOCKS) | ~(closed[theirs] | closed[BLOCKS])
            sources += ill * passable
            cut_off += (ill * ~passable).sum()
        assert not new[sources == 0].any()
    assert cut_off > 100


def test_blockades_keep_their_threshold_duration_and_cooldown(film):
    repeats = 0
    for block in range(25):
        spans = [(on, len(list(run))) for on, run in groupby(each[block] for each in film.closed)]
        assert all(length == 14 for on, length in spans[:-1] if on)
        cooldowns = [length for on, length in spans[1:-1] if not on]
        assert all(length >= 14 for length in cooldowns)
        repeats += cooldowns.count(14)
        first = next((t for t, closed in enumerate(film.closed) if closed[block]), None)
        cases = [infected[block == BLOCKS].sum() for infected in film.infected]
        assert first == next((t for t, count in enumerate(cases) if count >= 30), None)
    assert repeats > 0


def test_the_map_lists_the_houses_with_a_case_at_every_second_step(film):
    rows = film.result.tables["map"]
    last = film.result.counts["Step"].iloc[-1]
    assert set(rows["Step"]) - {last} == {1, *range(2, last, 2)}
    now = rows[rows["Step"] == 20]
    assert now["infectedCount"].tolist() == film.infected[19][film.infected[19] > 0].tolist()
