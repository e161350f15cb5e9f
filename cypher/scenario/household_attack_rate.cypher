// household_attack_rate, for a scenario.

MATCH (person:Person:Simulated)-[:STAYS_AT]->(house:House:Simulated)
WITH house, head(COLLECT {
  MATCH (person)-[:HAD]->(one:Case {scenario: $scenario, attribute: $attribute})
  RETURN one ORDER BY one.tick
}) AS first
WITH house, count(*) AS size, count(first) AS cases,
  count(CASE WHEN first.placeType = 'House' AND first.placeId = house.id THEN 1 END) AS atHome
WHERE cases > 0 AND size > 1
UNWIND [size, null] AS band
WITH band, count(*) AS households, sum(size - 1) AS contacts, sum(cases - 1) AS laterCases,
  sum(atHome) AS infectedAtHome
RETURN band AS size, households, contacts, laterCases, infectedAtHome,
  1.0 * laterCases / contacts AS attackRate, 1.0 * infectedAtHome / contacts AS homeAttackRate
ORDER BY size;
