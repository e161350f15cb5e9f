// A path of the fewest links between two people, through places that are not crowded: a row for
// each agent and place on it. No rows if there is none.

// The id of the person at its start.
:param from => 1;
// The id of the person at its end.
:param to => 2;
// The types of link that count, such as ["STAYS_AT"]; null is all.
:param relations => null;
// A place with more links than this is crowded.
:param largest => 1000;

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
OPTIONAL MATCH (first:Person:Simulated {id: $from}) USING INDEX first:Person(id)
OPTIONAL MATCH (last:Person:Simulated {id: $to}) USING INDEX last:Person(id)
WITH run, first, last, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN NOT $from IS :: INTEGER NOT NULL THEN 'from must be a whole number.'
  WHEN NOT $to IS :: INTEGER NOT NULL THEN 'to must be a whole number.'
  WHEN first IS NULL THEN 'There is no Person with id ' + $from + '.'
  WHEN last IS NULL THEN 'There is no Person with id ' + $to + '.'
  WHEN first = last THEN 'from and to are the same person.'
  WHEN any(name IN $relations WHERE NOT name IN run.relationshipTypes)
    THEN 'relations must be a list of some of:' +
    reduce(text = '', name IN run.relationshipTypes | text + ' ' + name) + '.'
  WHEN NOT $largest IS :: INTEGER NOT NULL OR $largest < 1
    THEN 'largest must be a whole number, 1 or more.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
WITH run, first, last, coalesce($relations, run.relationshipTypes) AS relations
OPTIONAL MATCH path = shortestPath((first)-[*]-(last))
WHERE all(link IN relationships(path) WHERE type(link) IN relations)
  AND all(node IN nodes(path) WHERE node:Simulated
    AND (COUNT { (node)--() } -
    CASE WHEN run.study THEN COUNT { (node)<-[:ATTENDED|CAUGHT_AT]-() } ELSE 0 END <= $largest OR any(name IN labels(node) WHERE name IN run.agents)))
WITH run, path, CASE WHEN path IS NULL AND all(one IN [first, last] WHERE EXISTS {
  MATCH (one)-[link]-(place) WHERE type(link) IN relations AND COUNT { (place)--() } -
    CASE WHEN run.study THEN COUNT { (place)<-[:ATTENDED|CAUGHT_AT]-() } ELSE 0 END > $largest
}) THEN 'No path avoids the crowded places of these two. Raise largest.' END AS problem
WHERE date('Refused: ' + problem) IS NULL
UNWIND range(0, coalesce(length(path), -1)) AS step
WITH run, step, nodes(path)[step] AS node,
  CASE WHEN step > 0 THEN type(relationships(path)[step - 1]) END AS relation
RETURN step, [name IN labels(node) WHERE name IN run.labels][0] AS type, node.id AS id, relation
ORDER BY step;
