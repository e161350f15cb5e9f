// How many people are in each state, now or at a tick.

// The tick, as the Step of counts.csv; null is now. A past one needs a traced run.
:param tick => null;
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
WITH run, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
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
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
CALL () {
  MATCH (person:Person:Simulated) RETURN person
  UNION ALL
  MATCH (person:Former:Simulated {label: 'Person'}) WHERE $tick IS NOT NULL RETURN person
}
WITH coalesce(
  person[$attribute + 'Before'][CASE WHEN $tick IS NOT NULL
    THEN size([change IN person[$attribute + 'Ticks'] WHERE change < $tick]) END],
  person[$attribute]
) AS state
WHERE state <> '' // not yet born; null is deleted
RETURN state, count(*) AS people
ORDER BY people DESC, state;
