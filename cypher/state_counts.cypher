// How many people are in each state of infection now.
MATCH (person:Person)
RETURN person.infectionState AS state, count(*) AS people
ORDER BY people DESC, state;
