// How many people of each age are in each state, now or at a tick. Ages are today's.

// The tick, as the Step of counts.csv; null is now. A past one needs a traced run.
:param tick => null;
// The years in a band of ages.
:param years => 10;
// The attribute that holds the age.
:param age => "age";
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
WITH run, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN NOT $years IS :: INTEGER NOT NULL OR $years < 1
    THEN 'years must be a whole number, 1 or more.'
  WHEN NOT EXISTS { MATCH (one:Person:Simulated) WHERE one[$age] IS :: INTEGER! | FLOAT! }
    THEN 'No Person has a number in ' + $age + '. Name the attribute with the parameter age.'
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
  WHEN $tick <= run['editedAt:Person.' + $age]
    THEN 'Cypher has changed the ages since that tick.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
CALL () {
  MATCH (person:Person:Simulated) RETURN person
  UNION ALL
  MATCH (person:Former:Simulated {label: 'Person'}) WHERE $tick IS NOT NULL RETURN person
}
WITH toInteger(floor(person[$age] / $years)) * $years AS ageFrom, coalesce(
  person[$attribute + 'Before'][CASE WHEN $tick IS NOT NULL
    THEN size([change IN person[$attribute + 'Ticks'] WHERE change < $tick]) END],
  person[$attribute]
) AS state
WHERE state <> '' // not yet born; null is deleted
RETURN ageFrom, ageFrom + $years - 1 AS ageTo, state, count(*) AS people
ORDER BY ageFrom, state;
