// Every change of one person's state. Before a birth and after a deletion the state is null.

// The person's id.
:param id => 1;
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
OPTIONAL MATCH (present:Person:Simulated {id: $id}) USING INDEX present:Person(id)
OPTIONAL MATCH (former:Former:Simulated {label: 'Person', id: $id}) USING INDEX former:Former(id)
WITH run, coalesce(present, former) AS person
WITH person, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN NOT coalesce('Person.' + $attribute IN run.tracedStates, false)
    THEN 'attribute must be a state of Person. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN NOT $id IS :: INTEGER NOT NULL THEN 'id must be a whole number.'
  WHEN person IS NULL THEN 'There is no Person with id ' + $id + '.'
  WHEN person:Former AND run.historySince > 1
    THEN 'Cypher has deleted agents, and their past with them.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
WITH person[$attribute + 'Ticks'] AS ticks,
  person[$attribute + 'Before'] + [person[$attribute]] AS states
UNWIND range(0, coalesce(size(ticks), 0) - 1) AS i
RETURN ticks[i] AS tick, nullIf(states[i], '') AS before, nullIf(states[i + 1], '') AS after;
