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
      NEO4J_dbms_security_auth__enabled: "${BHARATSIM_LOGINS:-true}"
      NEO4J_server_bolt_advertised__address: "127.0.0.1:${BHARATSIM_BOLT_PORT:-7687}"
      # The image skips what is empty. The heap is then a quarter of Docker's memory.
      NEO4J_server_memory_heap_max__size: "${BHARATSIM_NEO4J_HEAP:-}"
      NEO4J_server_memory_pagecache_size: "${BHARATSIM_NEO4J_PAGE_CACHE:-512m}"
      NEO4J_dbms_memory_transaction_total_max: "${BHARATSIM_TRANSACTION_MEMORY:-}"
      NEO4J_server_jvm_additional: "-XX:+ExitOnOutOfMemoryError ${BHARATSIM_JAVA_OPTIONS:-}"
      # The rest is as in bharatsim_graph/graph/neo4j/server/tuning.py, which gives the reasons.
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      NEO4J_db_tx__log_rotation_retention__policy: "false"
      NEO4J_db_tx__log_preallocate: "false"
      NEO4J_db_transaction_monitor_check_interval: "500ms"
      NEO4J_internal_cypher_use__parameter__size: "false"
      NEO4J_internal_dbms_bolt_netty__server__shutdown__quiet__period: "0"
      NEO4J_dbms_security_http__static__content__security__policy__header: >-
        default-src 'self'; connect-src 'self' ws://127.0.0.1:${BHARATSIM_BOLT_PORT:-7687}
        ws://localhost:${BHARATSIM_BOLT_PORT:-7687} http://127.0.0.1:${BHARATSIM_BOLT_PORT:-7687};
        style-src 'self' 'unsafe-inline'; img-src 'self' data:; font-src 'self' data:;
        base-uri 'none'; form-action 'none'; object-src 'none'; frame-ancestors 'none'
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
