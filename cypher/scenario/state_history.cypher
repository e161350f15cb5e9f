// state_history, for a scenario.

MATCH (change:States:Kept {scenario: $scenario, label: 'Person', attribute: $attribute})
WHERE change.tick >= 0 AND $id IN change.ids
RETURN change.tick AS tick, change.before AS before, change.state AS after
ORDER BY change.position;
