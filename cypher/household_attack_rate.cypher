// In households with a case, the share of the other members who became cases (attackRate), and who
// first did so at home (homeAttackRate). By size of household, then for all sizes together.

// The state's attribute. A run without this one uses its only one.
:param attribute => "infectionState";

OPTIONAL MATCH (run:Run:Simulated) USING SCAN run:Run
WITH run, CASE
  WHEN run.complete IS NULL OR NOT run.complete THEN 'The database holds no whole run.'
  WHEN run.traced IS NULL THEN 'This run was not traced. Run it with --trace.'
  WHEN NOT coalesce('Person.' + $attribute IN run.tracedStates, false)
    THEN 'attribute must be a state of Person. Traced:' +
    reduce(text = '', state IN run.tracedStates | text + ' ' + state) + '.'
  WHEN run.linksSince > 1
    THEN 'Agents or links have changed in this run, so its households have too.'
  WHEN NOT EXISTS { (:Person:Simulated)-[:STAYS_AT]->(:House) }
    THEN 'No Person has the link STAYS_AT.'
  WHEN NOT EXISTS { (:Person:Simulated)<-[:INFECTED {attribute: $attribute}]-() }
    THEN 'Nobody has infected anybody, so the states of a case are not known.'
END AS problem
WHERE date('Refused: ' + problem) IS NULL // the one way to fail with a message
WITH $attribute + 'Ticks' AS ticks, $attribute + 'Before' AS before
// A case is one who has been in a state that infections led to, or came from.
CALL (ticks, before) {
  MATCH (source:Simulated)-[infection:INFECTED {attribute: $attribute}]->(target:Person)
  UNWIND [[source, infection.tick], [target, infection.tick + 1]] AS moment
  WITH moment[0] AS person, moment[1] AS tick
  WHERE person:Person
  RETURN collect(DISTINCT coalesce(
    person[before][size([change IN person[ticks] WHERE change < tick])], person[$attribute]
  )) AS ill
}
MATCH (person:Person:Simulated)-[:STAYS_AT]->(house:House:Simulated)
WITH ticks, ill, person, house, coalesce(person[before], []) + person[$attribute] AS states
WITH ticks, person, house, [i IN range(0, size(states) - 1) WHERE states[i] IN ill][0] AS first
WITH house, count(*) AS size, count(first) AS cases, count(CASE WHEN first > 0 AND EXISTS {
  MATCH (person)<-[infection:INFECTED {attribute: $attribute, placeType: 'House'}]-()
  WHERE infection.tick = person[ticks][first - 1] AND infection.placeId = house.id
} THEN 1 END) AS atHome
WHERE cases > 0 AND size > 1
UNWIND [size, null] AS band
WITH band, count(*) AS households, sum(size - 1) AS contacts, sum(cases - 1) AS laterCases,
  sum(atHome) AS infectedAtHome
RETURN band AS size, households, contacts, laterCases, infectedAtHome,
  1.0 * laterCases / contacts AS attackRate, 1.0 * infectedAtHome / contacts AS homeAttackRate
ORDER BY size;
