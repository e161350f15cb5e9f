// line_list, for a scenario.

MATCH (person:Person)-[:HAD]->(one:Case:Kept {scenario: $scenario, attribute: $attribute})
RETURN person.id AS id, one.tick AS tick, one.day AS day, one.state AS state,
  CASE $age WHEN 'age' THEN one.age ELSE person[$age] END AS age,
  CASE WHEN $ward = 'ward' AND one.ward IS NOT NULL AND $home IS NULL THEN one.ward
    ELSE head([(person)-[:STAYS_AT]->(house:House) | house[$ward]]) END AS ward,
  one.source AS source, one.placeType AS placeType, one.placeId AS placeId
ORDER BY tick, id;
