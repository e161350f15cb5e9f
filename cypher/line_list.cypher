// A row for each case, oldest first: who, when, from whom and where. Whoever is infected twice has
// two. The first cases have tick 0 and no source.

// The attribute that holds the age.
:param age => "age";
// The attribute of the house that holds the ward.
:param ward => "ward";
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";
// The states in which one is a case; null is the model's. Neo4j Browser needs them listed.
:param infected => null;

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
WITH run, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN NOT coalesce('Person.' + $attribute IN run.tracedStates, false)
    THEN 'attribute must be a state of Person. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN NOT $infected IS :: LIST<STRING> NOT NULL THEN 'infected must be a list of states.'
  WHEN run.historySince > 1 THEN 'Cypher has deleted agents, and their infections with them.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
CALL () {
  MATCH (person:Person:Simulated) RETURN person
  UNION ALL
  MATCH (person:Former:Simulated {label: 'Person'}) RETURN person
}
WITH run, person, coalesce(person[$attribute + 'Ticks'], []) AS ticks,
  coalesce(person[$attribute + 'Before'], []) + coalesce(person[$attribute], '') AS states
UNWIND [0] + [i IN range(0, size(ticks) - 1) WHERE ticks[i] > 0 AND NOT ticks[i] IN ticks[..i]
  | ticks[i]] AS tick
WITH run, person, tick, states[size([t IN ticks WHERE t < tick])] AS before,
  states[size([t IN ticks WHERE t <= tick])] AS state
OPTIONAL MATCH (source)-[infection:INFECTED {attribute: $attribute, tick: tick}]->(person)
WITH *, CASE tick WHEN 0 THEN 0 ELSE toInteger((tick - 1) / run.ticksPerDay + 1e-9) END AS day
WHERE infection IS NOT NULL OR (state IN $infected AND (tick = 0 OR NOT before IN $infected))
RETURN person.id AS id, tick, day, nullIf(state, '') AS state, person[$age] AS age,
  head([(person)-[:STAYS_AT]->(house:House) | house[$ward]]) AS ward, source.id AS source,
  infection.placeType AS placeType, infection.placeId AS placeId
ORDER BY tick, id;
