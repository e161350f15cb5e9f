// infection_chain, for a scenario.

MATCH (:Person {id: $id})-[:HAD]->(latest:Case:Kept {scenario: $scenario, attribute: $attribute})
WHERE latest.source IS NOT NULL
WITH latest ORDER BY latest.tick DESC LIMIT 1
MATCH (latest)<-[:CAUSED*0..]-(one)<-[:HAD]-(target)
WHERE one.source IS NOT NULL
RETURN one.tick AS tick, one.sourceType AS sourceType, one.source AS source,
  [name IN labels(target) WHERE name IN $labels][0] AS targetType, target.id AS target,
  one.placeType AS placeType, one.placeId AS placeId
ORDER BY tick;
