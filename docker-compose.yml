# A local Neo4j. `bharatsim db up` runs this file with a generated password. To run it yourself,
# set NEO4J_PASSWORD (8 characters or more) and run `docker compose up --wait`.
services:
  neo4j:
    image: neo4j:5.26.30-community
    ports:
      - "127.0.0.1:${BHARATSIM_BOLT_PORT:-7687}:7687"
      - "127.0.0.1:${BHARATSIM_BROWSER_PORT:-7474}:7474"
    environment:
      NEO4J_AUTH: "neo4j/${NEO4J_PASSWORD:?set NEO4J_PASSWORD, or use bharatsim db up}"
      NEO4J_server_bolt_advertised__address: "127.0.0.1:${BHARATSIM_BOLT_PORT:-7687}"
      NEO4J_server_memory_heap_max__size: "${BHARATSIM_NEO4J_HEAP:-2g}"
      NEO4J_server_memory_pagecache_size: "${BHARATSIM_NEO4J_PAGE_CACHE:-1g}"
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      # The transaction logs of a long run would fill the disk.
      NEO4J_db_tx__log_rotation_retention__policy: "false"
    volumes:
      - data:/data
    healthcheck:
      test: ["CMD", "wget", "--quiet", "--spider", "http://127.0.0.1:7474"]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 60s
    stop_grace_period: 2m

volumes:
  data:
