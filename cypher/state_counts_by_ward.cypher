// How many people are in each state, by the ward of their house, now or at a tick.

// The tick, as the Step of counts.csv; null is now. A past one needs a traced run.
:param tick => null;
// The attribute of the house that holds the ward.
:param ward => "ward";
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
WITH run, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN NOT EXISTS { MATCH (one:House:Simulated) WHERE one[$ward] IS NOT NULL }
    THEN 'No House has a value in ' + $ward + '. Name the attribute with the parameter ward.'
  WHEN NOT EXISTS { MATCH (one:Person:Simulated) WHERE one[$attribute] IS NOT NULL }
    AND NOT coalesce('Person.' + $attribute IN run.tracedStates, false)
    THEN 'No Person has that attribute. Name the property of the state: --param attribute=NAME.' +
    reduce(text = '', state IN coalesce(run.tracedStates, []) | text + ' Traced: ' + state + '.')
  WHEN $tick IS NULL OR $tick = coalesce(run.tick, 0) + 1 THEN null
  WHEN NOT $tick IS :: INTEGER OR NOT 1 <= $tick <= coalesce(run.tick, 0) + 1
    THEN 'tick must be from 1 to ' + (coalesce(run.tick, 0) + 1) + '.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN NOT coalesce('Person.' + $attribute IN run.tracedStates, false)
    THEN 'attribute must be a state of Person. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN $tick < run.historySince
    THEN 'Cypher has deleted agents, so no tick before ' + run.historySince + ' is known.'
  WHEN $tick < run.linksSince
    THEN 'Links have changed, so no tick before ' + run.linksSince + ' is known.'
  WHEN $tick <= run['editedAt:House.' + $ward]
    THEN 'Cypher has changed the wards since that tick.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
MATCH (person:Person:Simulated)
WITH person, coalesce(
  person[$attribute + 'Before'][CASE WHEN $tick IS NOT NULL
    THEN size([change IN person[$attribute + 'Ticks'] WHERE change < $tick]) END],
  person[$attribute]
) AS state
WHERE state <> ''
OPTIONAL MATCH (person)-[:STAYS_AT]->(house:House:Simulated)
RETURN house[$ward] AS ward, state, count(*) AS people
ORDER BY ward, state;
