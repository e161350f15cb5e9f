// The new cases of each day or week, in all or by group. Days and weeks count from 0, as
// `clock.day` does, and the first cases are in period 0.

// "day" or "week".
:param period => "day";
// "ward", "age" or "place", which is the kind of place of the infection; null is all together.
:param by => null;
// The years in a band of ages.
:param years => 10;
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
  WHEN NOT coalesce($period IN ['day', 'week'], false) THEN 'period must be day or week.'
  WHEN NOT $by IN ['ward', 'age', 'place'] THEN 'by must be ward, age, place or null.'
  WHEN NOT $years IS :: INTEGER NOT NULL OR $years < 1
    THEN 'years must be a whole number, 1 or more.'
  WHEN $by = 'age' AND run['editedAt:Person.' + $age] IS NOT NULL
    OR $by = 'ward' AND coalesce(run['editedAt:House.' + $ward],
      run['editedAt:Person-STAYS_AT-House']) IS NOT NULL
    THEN 'Cypher has changed the ' + $by + 's since. A run with a name keeps those of its cases.'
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
WITH day, CASE $by
  WHEN 'ward' THEN head([(person)-[:STAYS_AT]->(house:House) | house[$ward]])
  WHEN 'age' THEN toInteger(floor(person[$age] / $years)) * $years
  WHEN 'place' THEN infection.placeType
END AS group
RETURN CASE $period WHEN 'week' THEN day / 7 ELSE day END AS period, group, count(*) AS cases
ORDER BY period, group;
