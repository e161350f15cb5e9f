// One person's contacts: a row for each agent linked to one of their places, or directly to them.
// A crowded place gets a single row, with the number of its other links as `omitted`.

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
WITH run, person, coalesce($relations, run.relationshipTypes) AS relations
MATCH (person)-[link]-(near:Simulated)
WHERE type(link) IN relations AND near <> person
WITH run, person, relations, near, collect(DISTINCT type(link)) AS types,
  any(name IN labels(near) WHERE name IN run.agents) AS isAgent,
  COUNT { (near)--() } -
    CASE WHEN run.study THEN COUNT { (near)<-[:ATTENDED|CAUGHT_AT]-() } ELSE 0 END AS links
CALL (run, person, relations, near, types, isAgent, links) {
  UNWIND CASE WHEN isAgent THEN types ELSE [] END AS relation
  RETURN near AS contact, relation AS placeType, null AS placeId, null AS omitted
  UNION ALL
  WITH * WHERE NOT isAgent
  WITH *, [name IN labels(near) WHERE name IN run.labels][0] AS placeType
  OPTIONAL CALL (run, person, relations, near, links) {
    WITH * WHERE links <= $largest
    WITH * SKIP 0 // keeps the test ahead of the expansion
    MATCH (near)-[link]-(contact:Simulated)
    WHERE type(link) IN relations AND contact <> person
      AND any(name IN labels(contact) WHERE name IN run.agents)
    RETURN DISTINCT contact
  }
  WITH * WHERE contact IS NOT NULL OR links > $largest
  RETURN contact, placeType, near.id AS placeId,
    CASE WHEN links > $largest THEN links - 1 END AS omitted
}
RETURN [name IN labels(contact) WHERE name IN run.labels][0] AS type, contact.id AS id,
  placeType, placeId, omitted
ORDER BY placeType, placeId, type, id;
