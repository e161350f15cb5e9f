// A graph in format 1, whose writer died with tick 8 half landed. Every release must open it.
CREATE (:Run:Simulated {
  formatVersion: 1, runId: 'ours', model: 'hamlet', seed: 0, ticksPerDay: 2,
  tick: 7, state: 'after 7', complete: false, landing: true,
  labels: ['Person', 'House'], relationshipTypes: ['KNOWS', 'STAYS_AT', 'VISITS'],
  `nextId:Person`: 9, `nextId:House`: 2,
  token: '5f0c9a1e7b3d2c48', commits: 15, lastCommit: 'c81d4e2f6a0b9375'
})
CREATE (house:House:Simulated {id: 1, ward: 'east'})
CREATE (one:Person:Simulated {id: 1, age: 11, healthState: 'Well', level: 0.5, masked: true})
CREATE (two:Person:Simulated {id: 2, age: 20, healthState: "It's `ill`", name: 'Meera'})
CREATE (one)-[:STAYS_AT]->(house), (two)-[:STAYS_AT]->(house), (one)-[:KNOWS]->(two)
CREATE (:RunJournal:Simulated {position: 2, write: '{
  "cypher": "MATCH (run:Run:Simulated) SET run += $properties",
  "parameters": {"properties": {"tick": 8, "state": "after 8", "complete": true, "landing": null}},
  "size": 1, "subject": "the Run node"
}'})
CREATE (:RunJournal:Simulated {position: 1, write: '{
  "cypher": "UNWIND range(0, size($ids) - 1) AS i MATCH (n:Person:Simulated {id: $ids[i]}) SET n.age = $values[i]",
  "parameters": {"ids": [2], "values": [21]},
  "size": 1, "subject": "Person.age"
}'})
