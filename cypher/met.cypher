// Whom a person really met: a row for each agent who was in the same place in the same tick.

// The person's id.
:param id => 1;
// The first tick that counts.
:param since => 1;
// The last one; null is the last one run.
:param until => null;

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
OPTIONAL MATCH (person:Person:Simulated {id: $id}) USING INDEX person:Person(id)
WITH run, person, coalesce($until, run.tick) AS until
WITH run, person, until, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN NOT $id IS :: INTEGER NOT NULL THEN 'id must be a whole number.'
  WHEN NOT $since IS :: INTEGER NOT NULL OR NOT until IS :: INTEGER
    OR NOT 1 <= $since <= until <= run.tick
    THEN 'since and until must be ticks from 1 to ' + run.tick + ', in that order.'
  WHEN $since < run.linksSince THEN 'Links have changed, so no tick before ' + run.linksSince +
    ' is known. A run with a name keeps them all.'
  WHEN person IS NULL THEN 'There is no Person with id ' + $id + '.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
UNWIND range($since, until) AS tick
WITH run, person, tick, size([t IN coalesce(person.scheduleTicks, []) WHERE t <= tick]) AS followed
WITH run, person, tick, run['schedule:Person:' + CASE followed
  WHEN 0 THEN run['firstSchedule:Person'] ELSE person.scheduleNumbers[followed - 1]
END] AS slots
WITH run, person, slots[tick % size(slots)] AS slot, collect(tick) AS ticks
MATCH (person)-[own]->(place:Simulated)
WITH run, person, slot, ticks, own, place,
  [name IN labels(place) WHERE name IN run.labels][0] AS placeType
WHERE slot = type(own) + ':' + placeType
WITH * SKIP 0 // keeps the test ahead of the expansion
MATCH (place)<-[link]-(other:Simulated)
WHERE other <> person AND type(link) IN run.relationshipTypes
WITH run, place, placeType, ticks, link, other,
  [name IN labels(other) WHERE name IN run.labels][0] AS type
UNWIND ticks AS tick
WITH *, size([t IN coalesce(other.scheduleTicks, []) WHERE t <= tick]) AS followed
WITH *, run['schedule:' + type + ':' + CASE followed
  WHEN 0 THEN run['firstSchedule:' + type] ELSE other.scheduleNumbers[followed - 1]
END] AS slots
WHERE slots[tick % size(slots)] = type(link) + ':' + placeType
WITH type, other.id AS id, tick, placeType + ':' + place.id AS place ORDER BY place
RETURN type, id, count(*) AS ticks, min(tick) AS first, max(tick) AS last,
  collect(DISTINCT place) AS places
ORDER BY type, id;
