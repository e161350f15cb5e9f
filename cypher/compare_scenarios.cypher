// Who fared otherwise in a scenario than in the base, by each one's first infection: spared,
// delayed, earlier or newly infected. The source and the place are those of the base, or for the
// newly infected the scenario's. `cut` marks where a chain broke: the source fell ill as in the
// base, and still did not pass it on then.

// The scenario; null is the current run's.
:param scenario => null;
// The one to compare it with; null is the oldest other one.
:param base => null;
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

MATCH (person:Person)-[:HAD]->(one:Case:Kept {attribute: $attribute})
WHERE one.scenario IN [$base, $scenario]
WITH person, one ORDER BY one.tick
WITH person, head(collect(CASE one.scenario WHEN $base THEN one END)) AS before,
  head(collect(CASE one.scenario WHEN $scenario THEN one END)) AS after
WITH person, before, after, coalesce(before, after) AS shown, CASE
  WHEN after IS NULL THEN 'spared'
  WHEN before IS NULL THEN 'newly infected'
  WHEN after.tick > before.tick THEN 'delayed'
  WHEN after.tick < before.tick THEN 'earlier'
END AS outcome
WHERE outcome IS NOT NULL
RETURN person.id AS id, outcome, before.tick AS baseTick, after.tick AS tick,
  shown.source AS source, shown.placeType AS placeType, shown.placeId AS placeId,
  outcome IN ['spared', 'delayed'] AND EXISTS {
    MATCH (before)<-[:CAUSED]-(cause)<-[:HAD]-()-[:HAD]->(same:Case {scenario: $scenario})
    WHERE same.tick = cause.tick AND same.attribute = cause.attribute
  } AS cut
ORDER BY id;
