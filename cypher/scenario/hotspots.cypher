// hotspots, for a scenario.

MATCH (one:Case:Kept {scenario: $scenario})
WHERE $since <= one.tick <= $until AND one.attribute = coalesce($attribute, one.attribute)
  AND one.placeId IS NOT NULL AND one.placeType = coalesce($placeType, one.placeType)
RETURN one.placeType AS placeType, one.placeId AS placeId, count(*) AS infections,
  min(one.tick) AS first, max(one.tick) AS last
ORDER BY infections DESC, placeType, placeId LIMIT $limit;
