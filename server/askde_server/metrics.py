"""Prometheus metrics. None has a label for each study, so their number stays fixed."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5, 30)

CALL_SECONDS = Histogram("askde_call_seconds", "Calls, with any wait", ["method"], buckets=_SECONDS)
CALL_ERRORS = Counter("askde_call_errors", "Calls that failed", ["code"])
COMMIT_SECONDS = Histogram("askde_commit_seconds", "Round trips to Redis", buckets=_SECONDS)
COMMIT_CONFLICTS = Counter("askde_commit_conflicts", "Commits that lost to another server")
TRIALS = Counter("askde_trials", "Trials that this server finished", ["state"])
LEASES_LOST = Counter("askde_leases_lost", "Leases that ran out, or whose worker crashed")
REDIS_UP = Gauge("askde_redis_up", "Whether Redis answers, with every shard")
REDIS_FULL = Gauge("askde_redis_full", "Whether Redis lacks room for writes", ["resource"])
STUDIES_CACHED = Gauge("askde_studies_cached", "Studies in memory")
ASKS_WAITING = Gauge("askde_asks_waiting", "Asks that wait for a point")

TRIALS_BY_STATE = {s: TRIALS.labels(s) for s in ("completed", "failed", "pruned", "rejected")}
