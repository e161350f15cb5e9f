// The agents one and two contacts away from a person, each once, as a list of ids for each distance.
// Crowded places are listed in place of their members, with the number of their links as `omitted`.

// The person's id.
:param id => 1;
// The types of link that count, such as ["STAYS_AT"]; null is all.
:param relations => null;
// A place with more links than this is crowded.
:param largest => 1000;

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
OPTIONAL MATCH (person:Person:Simulated {id: $id}) USING INDEX person:Person(id)
WITH run, person, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN NOT $id IS :: INTEGER NOT NULL THEN 'id must be a whole number.'
  WHEN person IS NULL THEN 'There is no Person with id ' + $id + '.'
  WHEN any(name IN $relations WHERE NOT name IN run.relationshipTypes)
    THEN 'relations must be a list of some of:' +
    reduce(text = '', name IN run.relationshipTypes | text + ' ' + name) + '.'
  WHEN NOT $largest IS :: INTEGER NOT NULL OR $largest < 1
    THEN 'largest must be a whole number, 1 or more.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
WITH run, person, [person] AS start, coalesce($relations, run.relationshipTypes) AS relations
CALL (run, relations, start) {
  UNWIND start AS one
  MATCH (one)-[link]-(near:Simulated) WHERE type(link) IN relations
  WITH DISTINCT near
  WITH near, any(name IN labels(near) WHERE name IN run.agents) AS isAgent
  WITH near, isAgent, NOT isAgent AND COUNT { (near)--() } -
    CASE WHEN run.study THEN COUNT { (near)<-[:ATTENDED|CAUGHT_AT]-() } ELSE 0 END > $largest AS isCrowded
  UNWIND CASE WHEN isAgent OR isCrowded THEN [near]
    ELSE [(near)-[link]-(member) WHERE type(link) IN relations | member] END AS reached
  RETURN collect(CASE WHEN NOT isCrowded THEN reached END) AS first,
    collect(CASE WHEN isCrowded THEN reached END) AS firstCrowded
}
WITH *, [one IN first WHERE one:Simulated
  AND any(name IN labels(one) WHERE name IN run.agents)] AS contacts
CALL (run, relations, contacts) {
  UNWIND contacts AS one
  MATCH (one)-[link]-(near:Simulated) WHERE type(link) IN relations
  WITH DISTINCT near
  WITH near, any(name IN labels(near) WHERE name IN run.agents) AS isAgent
  WITH near, isAgent, NOT isAgent AND COUNT { (near)--() } -
    CASE WHEN run.study THEN COUNT { (near)<-[:ATTENDED|CAUGHT_AT]-() } ELSE 0 END > $largest AS isCrowded
  UNWIND CASE WHEN isAgent OR isCrowded THEN [near]
    ELSE [(near)-[link]-(member) WHERE type(link) IN relations | member] END AS reached
  RETURN collect(CASE WHEN NOT isCrowded THEN reached END) AS second,
    collect(CASE WHEN isCrowded THEN reached END) AS secondCrowded
}
UNWIND [[1, first, false], [1, firstCrowded, true], [2, second, false], [2, secondCrowded, true]]
  AS ring
UNWIND ring[1] AS reached
WITH run, person, reached, ring[2] AS isCrowded, min(ring[0]) AS distance
WHERE reached <> person
WITH run, distance, isCrowded, labels(reached) AS labels, reached.id AS id,
  CASE WHEN isCrowded THEN COUNT { (reached)--() } -
    CASE WHEN run.study THEN COUNT { (reached)<-[:ATTENDED|CAUGHT_AT]-() } ELSE 0 END END AS links
ORDER BY id
WITH run, distance, isCrowded, labels, collect(id) AS ids, sum(links) AS links
WHERE 'Simulated' IN labels AND (isCrowded OR any(name IN labels WHERE name IN run.agents))
RETURN distance, [name IN labels WHERE name IN run.labels][0] AS type, size(ids) AS number,
  CASE WHEN isCrowded THEN links END AS omitted, ids
ORDER BY distance, type;
