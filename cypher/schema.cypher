// The graph of the built-in models, format version 1:
//
//   (:Person {id, age, infectionState})-[:STAYS_AT]->(:House {id, ward, latitude, longitude})
//   (:Person)-[:WORKS_AT]->(:Office {id, ward, latitude, longitude})
//   (:Person)-[:STUDIES_AT]->(:School {id, ward, latitude, longitude})
//   (:Person)-[:VISITS]->(:PublicPlace {id, ward, latitude, longitude})
//   (:Person)-[:INFECTED {tick, attribute, placeType, placeId}]->(:Person), if traced
//   (:Former {label, id}), what a traced run keeps of a deleted agent
//   (:Run {tick, model, seed, ticksPerDay, formatVersion, complete})
//
// Each of these nodes also has the label Simulated. A run creates the indexes below by itself,
// and likewise those of any other model. They are not constraints, so that nodes of your own may
// share a label and an id with simulated ones. docs/stored-graph.md has what a scenario adds.
CREATE RANGE INDEX IF NOT EXISTS FOR (n:Person) ON (n.id);
CREATE RANGE INDEX IF NOT EXISTS FOR (n:Person) ON (n.infectionState);
CREATE RANGE INDEX IF NOT EXISTS FOR (n:Former) ON (n.id);
CREATE RANGE INDEX IF NOT EXISTS FOR (n:House) ON (n.id);
CREATE RANGE INDEX IF NOT EXISTS FOR (n:Office) ON (n.id);
CREATE RANGE INDEX IF NOT EXISTS FOR (n:School) ON (n.id);
CREATE RANGE INDEX IF NOT EXISTS FOR (n:PublicPlace) ON (n.id);
