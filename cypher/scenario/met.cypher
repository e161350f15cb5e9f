// met, for a scenario.

MATCH (person:Person {id: $id})-[own:ATTENDED {scenario: $scenario}]->(place)
WITH person, place, [tick IN range($since, $until)
  WHERE own.since <= tick <= own.until AND tick % own.period IN own.slots] AS ticks
WHERE size(ticks) > 0
MATCH (place)<-[visit:ATTENDED {scenario: $scenario}]-(other) WHERE other <> person
UNWIND [tick IN ticks
  WHERE visit.since <= tick <= visit.until AND tick % visit.period IN visit.slots] AS tick
WITH [name IN labels(other) WHERE name IN $agents][0] AS type, other.id AS id, tick,
  [name IN labels(place) WHERE name IN $labels][0] + ':' + place.id AS place ORDER BY place
RETURN type, id, count(*) AS ticks, min(tick) AS first, max(tick) AS last,
  collect(DISTINCT place) AS places
ORDER BY type, id;
