"""How Neo4j is set up, whether Java or Docker runs it. docker-compose.yml repeats `TUNING`."""

from bharatsim_graph.graph.neo4j.server.settings import LOOPBACK

TUNING = {
    "dbms.usage_report.enabled": "false",
    "client.allow_telemetry": "false",
    "db.tx_log.rotation.retention_policy": "false",  # else a long run's logs fill the disk
    "db.tx_log.preallocate": "false",  # else an empty server takes 512 MB of disk
    "db.transaction.monitor.check.interval": "500ms",  # how late a timeout may strike
    "internal.cypher.use_parameter_size": "false",  # else lists of other lengths are planned anew
    "internal.dbms.bolt.netty_server_shutdown_quiet_period": "0",  # else stopping idles for 10 s
}
_LARGE_HEAP = 3072  # MiB


def collector_options(heap: int, *, is_linux: bool) -> list[str]:
    """A tick's changes live until its commit, and the default collector copies them many times."""
    if heap < _LARGE_HEAP:  # there, the other one runs out of memory sooner
        return []
    # Neo4j's image turns on the two that are turned off here.
    options = ["-XX:-UseG1GC", "-XX:-AlwaysPreTouch", "-XX:+UseParallelGC", "-XX:NewRatio=1"]
    return [f"-Xms{heap}m", *options] + ["-XX:+UseTransparentHugePages"] * is_linux


def transaction_memory(heap: int) -> str:
    """What outlives a parallel collection has half of the heap. Empty for Neo4j's own limit."""
    return f"{heap // 2}m" if heap >= _LARGE_HEAP else ""


def browser_policy(bolt_port: int) -> str:
    """Neo4j Browser calls hosts for analytics, news and fonts, whatever the settings say."""
    return (
        f"default-src 'self'; connect-src 'self' ws://{LOOPBACK}:{bolt_port} "
        f"ws://localhost:{bolt_port} http://{LOOPBACK}:{bolt_port}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data:; font-src 'self' data:; "
        "base-uri 'none'; form-action 'none'; object-src 'none'; frame-ancestors 'none'"
    )
