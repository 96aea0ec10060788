"""Opens a snapshot of any format so far."""

from typing import Any

from askde_algorithms.search.pruning import Pruning
from askde_algorithms.study.study import Study
from askde_server.errors import NewerFormatError


def open_study(name: str, study_id: str, snapshot: dict[str, Any]) -> Study:
    if "lineage" not in snapshot:
        snapshot = _from_format_1(snapshot)
    if "pruning" not in (search := snapshot["state"]["search"]):
        search |= {"pruning": Pruning().save(), "pruned": 0, "rejected": 0}
        search["novelty"]["spent"], search["stopping"]["rejections_in_a_row"] = False, 0
    study = Study.from_snapshot(name, study_id, snapshot)
    # Starting afresh would work, but servers of two releases would undo each other for ever.
    if snapshot["state"]["search"]["cache"]["version"] > study.search.algorithm.state_version:
        raise NewerFormatError("a later version of its algorithm has run on it: upgrade askde")
    return study


def _from_format_1(snapshot: dict[str, Any]) -> dict[str, Any]:
    """Its algorithms' states are those of version 1. Its facts and trials read as they are."""
    search = dict(snapshot["state"]["search"])
    cache = {"version": 1, "algorithm": search.pop("algorithm"), "schedule": search.pop("schedule")}
    search |= {"cache": cache, "stale": False, "restarts": 0, "origin": 0, "earlier_generations": 0}
    search["ledger"] = search["ledger"] | {"outside": set()}
    search["refunds"] = {"failures": {}, "deferred": [], "granted": set()}
    state = snapshot["state"] | {"search": search, "carried": {"origins": {}}, "evaluator": {}}
    lineage = {"earlier": [], "assumed": [{}], "revision": 0, "pinned": {}, "retracted": []}
    return snapshot | {"state": state, "lineage": lineage}
