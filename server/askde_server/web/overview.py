"""What the dashboard shows of a study, as JSON. It reads a sample, however long the run."""

import json
import math
from typing import Any

from askde_algorithms.problem.parameters import as_table
from askde_algorithms.study.measurements import Series
from askde_algorithms.study.study import Study
from askde_proto.v1 import askde_pb2 as pb
from askde_server.hosts import Hosts
from askde_server.views import Inquiry, Selection, read_page
from askde_server.web.fit import fit_document

_STUDIES_PER_PAGE = 100
_PLOTTED_COLUMNS, _LISTED_COLUMNS = 24, 200
_SAMPLE = 1_000
_NUMBERS_READ = 400_000
_Fit = tuple[Inquiry, list[Series]] | None


def to_json(document: Any) -> str:
    """Safe inside a <script> element too."""
    return json.dumps(document, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


async def studies(hosts: Hosts, after: str) -> dict[str, Any]:
    rows, last = await read_page(
        hosts, after, _STUDIES_PER_PAGE, _headline, lambda name, why: {"name": name, "error": why}
    )
    return {"studies": rows, "next": last}


async def study(hosts: Hosts, name: str) -> dict[str, Any]:
    def read(study: Study, now: float) -> tuple[dict[str, Any], dict[str, Selection], _Fit]:
        search = study.search
        size = min(_SAMPLE, _NUMBERS_READ // len(search.definition.space))
        last, front, best = search.ledger.last_id, search.front(), search.best_id
        # A stride that is a power of two keeps the same trials in view as the run grows.
        stride = 2 ** math.ceil(math.log2(max(last / size, 1)))
        picks = {
            "sample": sorted({*range(1, last + 1, stride), *range(last, 0, -1)[: size // 10]}),
            "best": [] if best is None else [best],
            "front": front[:: len(front) // size + 1] if len(search.goal.objectives) > 1 else [],
            "failures": study.chronicle.failures[::-1],
        }
        document = _headline(study, now) | _course(study) | {"now": now, "frontSize": len(front)}
        document["workers"] = _workers(study, hosts.serving_since(name))
        fit = (Inquiry.of(study, now), study.data) if search.goal.fitted else None
        return document, {key: Selection.of(study, ids) for key, ids in picks.items()}, fit

    document, picks, fit = await hosts.get(name).run("", read)
    document["fit"] = fit and fit_document(await fit[0].answer(hosts.store), fit[1])
    found = {key: await selection.fetch(hosts.store) for key, selection in picks.items()}
    sample = [
        t for t in found["sample"] if t.state == pb.TRIAL_STATE_COMPLETED and not t.former_values
    ]
    others = [objective["name"] for objective in document["objectives"][1:]]
    return document | {
        "bestTrial": next((_best(trial) for trial in found["best"]), None),
        "sample": [[t.value, t.feasible, *t.x[:_PLOTTED_COLUMNS]] for t in sample],
        "front": [[t.value, *(t.outputs[o] for o in others)] for t in found["front"] if t.feasible],
        "failures": [
            {"id": t.id, "error": t.error, "worker": t.worker, "time": t.finish_time}
            for t in found["failures"]
            if t.state == pb.TRIAL_STATE_FAILED
        ],
    }


def _headline(study: Study, now: float) -> dict[str, Any]:
    search = study.search
    cost = search.standings.feasible_cost
    seen = float(search.goal.signs[0] * cost) if cost < math.inf else None
    best, error = search.estimate() or (seen, None)
    return search.status(now) | {
        "name": study.name,
        "algorithm": search.definition.algorithm,
        "best": best,
        "standardError": error,
    }


def _course(study: Study) -> dict[str, Any]:
    search, chronicle = study.search, study.chronicle
    columns = list(search.definition.space.columns.items())
    curves = chronicle.samples.T.tolist() or [[], []]
    return {
        "id": f"{study.id}.{study.search.restarts}",
        "objectives": [{"name": n, "direction": d} for n, d in search.goal.objectives.items()],
        "constraints": search.goal.constraints,
        "columns": [{"name": name} | as_table(item) for name, item in columns[:_LISTED_COLUMNS]],
        "columnCount": len(columns),
        "improvedAt": search.stopping.improved_at,
        "improvements": (chronicle.improvements * [1, search.goal.signs[0]]).tolist(),
        "steps": curves[0],
        "spread": curves[1],
        "curves": dict(zip(search.algorithm.adaptation(), curves[2:], strict=False)),
    }


def _workers(study: Study, serving_since: float) -> list[dict[str, Any]]:
    holding, known = study.leases.by_worker(), study.chronicle.workers
    return [
        {
            "name": name,
            "results": known[name][1] if name in known else None,
            "seen": known[name][0] if name in known else max(lease.renewed for lease in leases),
            "trials": len(leases),
            "started": min((lease.started for lease in leases), default=None),
            "expires": min((lease.deadline(serving_since) for lease in leases), default=None),
        }
        for name in list(holding | dict.fromkeys(reversed(known)))[:200]
        for leases in [holding.get(name, [])]
    ]


def _best(trial: pb.Trial) -> dict[str, Any]:
    outputs = {name: v if math.isfinite(v) else str(v) for name, v in sorted(trial.outputs.items())}
    return {
        "id": trial.id,
        "value": trial.value,
        "feasible": trial.feasible,
        "x": trial.x[:_LISTED_COLUMNS],
        "outputs": outputs | dict(sorted(trial.texts.items())),
    }
