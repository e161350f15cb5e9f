// state_counts_by_age, for a scenario.

MATCH (change:States:Kept {scenario: $scenario, label: 'Person', attribute: $attribute})
WHERE change.tick < $tick
UNWIND change.ids AS id
WITH id, max([change.position, coalesce(change.state, '')])[1] AS state
WHERE state <> ''
OPTIONAL MATCH (person:Person&(Simulated|Absent) {id: id})
WITH toInteger(floor(person[$age] / $years)) * $years AS ageFrom, state
RETURN ageFrom, ageFrom + $years - 1 AS ageTo, state, count(*) AS people
ORDER BY ageFrom, state;
