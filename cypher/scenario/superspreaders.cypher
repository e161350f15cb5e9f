// superspreaders, for a scenario.

MATCH (one:Case:Kept {scenario: $scenario})
WHERE $since <= one.tick <= $until AND one.attribute = coalesce($attribute, one.attribute)
  AND one.source IS NOT NULL
RETURN one.sourceType AS type, one.source AS id, count(*) AS infections, min(one.tick) AS first,
  max(one.tick) AS last
ORDER BY infections DESC, type, id LIMIT $limit;
