// The places where the most infections happened.

// How many to list.
:param limit => 10;
// One label of place; null is all.
:param placeType => null;
// The first tick that counts.
:param since => 1;
// The last one; null is the last one run.
:param until => null;
// The state whose infections count; null is all.
:param attribute => null;

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
WITH run, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN $attribute IS NOT NULL AND none(state IN run.tracedStates
    WHERE state ENDS WITH '.' + $attribute)
    THEN 'attribute must be null or a state. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN run.historySince > 1 THEN 'Cypher has deleted agents, and their infections with them.'
  WHEN NOT $limit IS :: INTEGER NOT NULL OR $limit < 1
    THEN 'limit must be a whole number, 1 or more.'
  WHEN NOT $since IS :: INTEGER NOT NULL OR NOT $until IS :: INTEGER
    OR NOT 1 <= $since <= coalesce($until, run.tick) <= run.tick
    THEN 'since and until must be ticks from 1 to ' + run.tick + ', in that order.'
  WHEN NOT $placeType IN run.labels OR $placeType IN run.agents
    THEN 'placeType must be null or the label of a place:' + reduce(text = '', name IN run.labels |
      text + CASE WHEN name IN run.agents THEN '' ELSE ' ' + name END) + '.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
MATCH (:Simulated)-[infection:INFECTED]->(:Simulated)
WHERE $since <= infection.tick <= coalesce($until, run.tick)
  AND infection.attribute = coalesce($attribute, infection.attribute)
  AND infection.placeId IS NOT NULL
  AND infection.placeType = coalesce($placeType, infection.placeType)
RETURN infection.placeType AS placeType, infection.placeId AS placeId, count(*) AS infections,
  min(infection.tick) AS first, max(infection.tick) AS last
ORDER BY infections DESC, placeType, placeId LIMIT $limit;
