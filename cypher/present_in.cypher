// Who is in a place during a tick, and in which state.

// The place's label. A run without this one uses its only one.
:param placeType => "House";
// Its id.
:param placeId => 1;
// The tick; null is the last one run.
:param tick => null;
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
OPTIONAL CALL () {
  MATCH (place:House:Simulated {id: $placeId}) USING INDEX place:House(id)
  WHERE $placeType = 'House' RETURN place
  UNION
  MATCH (place:Office:Simulated {id: $placeId}) USING INDEX place:Office(id)
  WHERE $placeType = 'Office' RETURN place
  UNION
  MATCH (place:School:Simulated {id: $placeId}) USING INDEX place:School(id)
  WHERE $placeType = 'School' RETURN place
  UNION
  UNWIND [name IN [$placeType] WHERE NOT name IN ['House', 'Office', 'School']] AS name
  CALL (name) { MATCH (place:Simulated {id: $placeId}) WHERE name IN labels(place) RETURN place }
  RETURN place
}
WITH run, place, coalesce($tick, run.tick) AS tick
WITH run, place, tick, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN $attribute IS NOT NULL AND none(state IN run.tracedStates
    WHERE state ENDS WITH '.' + $attribute)
    THEN 'attribute must be null or a state. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN NOT $placeType IS :: STRING NOT NULL OR NOT $placeId IS :: INTEGER NOT NULL
    THEN 'placeType must be text, and placeId a whole number.'
  WHEN place IS NULL OR NOT $placeType IN run.labels OR $placeType IN run.agents
    THEN 'There is no place ' + $placeType + ' with id ' + $placeId + '.'
  WHEN run.tick = 0 THEN 'No tick has been run.'
  WHEN NOT tick IS :: INTEGER OR NOT 1 <= tick <= run.tick
    THEN 'tick must be from 1 to ' + run.tick + '.'
  WHEN tick < run.linksSince
    THEN 'Links have changed, so no tick before ' + run.linksSince + ' is known.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
MATCH (place)<-[link]-(agent:Simulated)
WITH run, tick, link, agent, [name IN labels(agent) WHERE name IN run.labels][0] AS type,
  size([since IN coalesce(agent.scheduleTicks, []) WHERE since <= tick]) AS followed
WITH tick, link, agent, type, run['schedule:' + type + ':' + CASE followed
  WHEN 0 THEN run['firstSchedule:' + type] ELSE agent.scheduleNumbers[followed - 1]
END] AS slots
WHERE slots[tick % size(slots)] = type(link) + ':' + $placeType
RETURN type, agent.id AS id, CASE WHEN $attribute IS NOT NULL THEN coalesce(
  agent[$attribute + 'Before'][size([change IN agent[$attribute + 'Ticks'] WHERE change < tick])],
  agent[$attribute]
) END AS state
ORDER BY type, id;
