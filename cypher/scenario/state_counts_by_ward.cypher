// state_counts_by_ward, for a scenario.

MATCH (change:States:Kept {scenario: $scenario, label: 'Person', attribute: $attribute})
WHERE change.tick < $tick
UNWIND change.ids AS id
WITH id, max([change.position, coalesce(change.state, '')])[1] AS state
WHERE state <> ''
OPTIONAL MATCH (person:Person&(Simulated|Absent) {id: id})
OPTIONAL MATCH (person)-[:STAYS_AT]->(house:House:Simulated)
RETURN house[$ward] AS ward, state, count(*) AS people
ORDER BY ward, state;
