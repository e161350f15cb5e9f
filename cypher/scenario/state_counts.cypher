// state_counts, for a scenario.

MATCH (change:States:Kept {scenario: $scenario, label: 'Person', attribute: $attribute})
WHERE change.tick < $tick
UNWIND [[change.state, 1], [change.before, -1]] AS move
WITH move[0] AS state, sum(move[1] * size(change.ids)) AS people
WHERE state IS NOT NULL AND people > 0
RETURN state, people
ORDER BY people DESC, state;
