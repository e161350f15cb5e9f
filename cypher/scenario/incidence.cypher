// incidence, for a scenario.

MATCH (person:Person)-[:HAD]->(one:Case:Kept {scenario: $scenario, attribute: $attribute})
WITH one.day AS day, CASE $by
  WHEN 'ward' THEN CASE WHEN $ward = 'ward' AND one.ward IS NOT NULL AND $home IS NULL THEN one.ward
    ELSE head([(person)-[:STAYS_AT]->(house:House) | house[$ward]]) END
  WHEN 'age'
    THEN toInteger(floor(CASE $age WHEN 'age' THEN one.age ELSE person[$age] END / $years)) * $years
  WHEN 'place' THEN one.placeType
END AS group
RETURN CASE $period WHEN 'week' THEN day / 7 ELSE day END AS period, group, count(*) AS cases
ORDER BY period, group;
