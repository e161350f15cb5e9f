// present_in, for a scenario.

MATCH (agent)-[visit:ATTENDED {scenario: $scenario}]->(place:House&(Simulated|Absent) {id: $placeId})
WHERE visit.since <= $tick <= visit.until AND $tick % visit.period IN visit.slots
WITH [name IN labels(agent) WHERE name IN $agents][0] AS type, collect(agent.id) AS present
CALL (type, present) {
  UNWIND present AS id RETURN id, [-1, null] AS known
  UNION ALL
  MATCH (change:States:Kept {scenario: $scenario, label: type, attribute: $attribute})
  WHERE change.tick < $tick
  UNWIND [id IN change.ids WHERE id IN present] AS id
  RETURN id, [change.position, change.state] AS known
}
RETURN type, id, max(known)[1] AS state
ORDER BY type, id;
