// The infections that led from a first case to a person's latest one, oldest first. No rows for a
// first case, or for one who was never infected.

// The person's id.
:param id => 1;
// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
OPTIONAL MATCH (present:Person:Simulated {id: $id}) USING INDEX present:Person(id)
OPTIONAL MATCH (former:Former:Simulated {label: 'Person', id: $id}) USING INDEX former:Former(id)
WITH run, coalesce(present, former) AS person
WITH run, person, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN NOT coalesce('Person.' + $attribute IN run.tracedStates, false)
    THEN 'attribute must be a state of Person. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN NOT $id IS :: INTEGER NOT NULL THEN 'id must be a whole number.'
  WHEN person IS NULL THEN 'There is no Person with id ' + $id + '.'
  WHEN run.historySince > 1 THEN 'Cypher has deleted agents, and their infections with them.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
MATCH (person)<-[latest:INFECTED {attribute: $attribute}]-()
WITH run, latest ORDER BY latest.tick DESC LIMIT 1
// Each round adds the source's own infection, or null. People can be infected more than once, so
// it is the last one before, unless the source has since fallen ill again without a known cause.
UNWIND reduce(chain = [latest], round IN range(1, latest.tick) | CASE
  WHEN chain[0] IS NULL THEN chain
  ELSE [later IN [chain[0]] | [source IN [startNode(later)] | head(COLLECT {
    MATCH (source)<-[earlier:INFECTED]-()
    WHERE earlier.tick < later.tick
      AND (earlier.attribute = later.attribute OR source[later.attribute + 'Ticks'] IS NULL)
    WITH earlier ORDER BY earlier.tick DESC LIMIT 1
    WITH earlier, source[earlier.attribute + 'Ticks'] AS ticks,
      source[earlier.attribute + 'Before'] AS before
    WITH earlier, ticks, before, size([change IN ticks WHERE change < earlier.tick]) AS first
    WHERE none(i IN range(first + 1, size(ticks) - 1)
      WHERE ticks[i] < later.tick AND before[i] = before[first])
    RETURN earlier
  })][0]] + chain
END) AS infection
WITH run, infection WHERE infection IS NOT NULL
WITH run, infection, startNode(infection) AS source, endNode(infection) AS target
RETURN infection.tick AS tick,
  coalesce([name IN labels(source) WHERE name IN run.labels][0], source.label) AS sourceType,
  source.id AS source,
  coalesce([name IN labels(target) WHERE name IN run.labels][0], target.label) AS targetType,
  target.id AS target, infection.placeType AS placeType, infection.placeId AS placeId
ORDER BY tick;
