"""When a run ends, and what follows it."""

import math

import numpy as np

from askde_algorithms.arrays import Floats, Rng, clamp
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.problem.scores import Scores
from askde_algorithms.variants.auto.guided import AutoOptions, Guided
from askde_algorithms.variants.auto.lines import Lines

_STALE_GENERATIONS = 5
_LONGEST_LINE = 100


class Auto(Guided):
    summary = "DE guided by a quadratic model; it sizes and restarts itself, and needs no tuning"
    options_type = AutoOptions
    schedule = "async"
    saved = (
        *("lines", "sweeping", "record", "record_point"),
        *("first_slot", "in_flight", "median", "stale"),
    )

    def set_up(self) -> None:
        super().set_up()
        self._narrow_size = len(self.population)
        self.lines = Lines(self.box)
        self.sweeping = False
        self.record = Scores.failures(1, 1).table  # the best of the runs that have ended
        self.record_point = self.box.lower
        self.in_flight = 0

    def begin_run(self) -> None:
        super().begin_run()
        self.first_slot = int(self.population.slots[0])
        self.median = [math.inf, math.inf]  # the best that the middle member has been
        self.stale = 0  # this run's results since then

    def propose(self, rng: Rng, limit: int | None) -> Batch:
        if self.sweeping:
            return self.lines.propose(rng, limit, self.plan.run)
        return super().propose(rng, limit)

    def note_proposed(self, batch: Batch) -> None:
        self.in_flight += len(batch)
        if self.sweeping:
            self.lines.note_proposed(batch)
        else:
            super().note_proposed(batch)

    def observe(self, batch: Batch, measures: Floats, scores: Scores) -> None:
        added, probes = batch.kind == Kind.ADDED, batch.kind == Kind.PROBE
        self.in_flight -= int(np.count_nonzero(~added))
        # The others belong to a run that has ended, and would drag this one back there.
        current = np.where(probes, batch.note == self.plan.run, batch.slot >= self.first_slot)
        if self.sweeping:
            return self._observe_lines(batch[current & probes], scores[current & probes])
        if not (current := current | added).all():
            batch, measures, scores = batch[current], measures[current], scores[current]
        if len(batch):
            self.stale += len(batch)
            super().observe(batch, measures, scores)

    def adapt(self) -> None:
        if not self.sweeping:
            super().adapt()
            scores = self.population.scores[self.ranking()]
            middle = len(scores) // 2
            median = [float(scores.excess(self.epsilon)[middle]), float(scores.cost[middle])]
            if median < self.median or self.epsilon:
                self.median, self.stale = median, 0
            if self._has_stalled() or self._has_converged(scores):
                self._end_run()

    def _has_stalled(self) -> bool:
        if self.stale > _STALE_GENERATIONS * max(
            len(self.population), self.dimension, self.in_flight
        ):
            return True
        # A cost with kinks or steps defeats the sharp model, and the run would only crawl.
        crawling = self.options.wide_runs and not self.plan.wide and self.prober.hit_rate < 0.27
        return crawling and self.plan.has_had_its_turn(self.results, self.budget)

    def _has_converged(self, scores: Scores) -> bool:
        if not scores.succeeded.all():
            return False
        if (np.ptp(self.population.points, axis=0) < 1e-13 * self.box.width).all():
            return True
        if scores.violation.any():
            return False
        # Down to rounding, or so far behind an earlier run that polishing would be a waste.
        least, most = float(scores.cost.min()) / 2, float(scores.cost.max()) / 2
        behind = least - float(self.record[0, 1]) / 2 if self.record[0, 0] == 0 else 0.0
        # Constraints can pin a population together while it still has far to slide along them.
        share = 1e-3 if self.goal.constraints else 0.1
        return most - least <= max(1e-15 * abs(least), share * behind)

    def _end_run(self) -> None:
        members = self.population
        best = members.scores.order()[:1]
        if members.scores[best].no_worse_than(Scores(self.record))[0]:
            self.record, self.record_point = members.table[best], members.points[best][0]
        length = min(int(0.7 * (self.budget - self.results) / self.dimension), _LONGEST_LINE)
        applies = self.options.lines and self.box.ordered > 1 and not self.goal.constraints
        if self.plan.run == 0 and applies and length >= 10:
            self.plan.run += 1
            self.sweeping = True
            self.lines.begin(self.record_point, float(self.record[0, 1]), length)
        else:
            self._restart()

    def _observe_lines(self, probes: Batch, scores: Scores) -> None:
        self.lines.observe(probes, scores.cost)
        if self.lines.done:
            self.sweeping = False
            self._restart(self.lines.finish())

    def _restart(self, near: Floats | None = None) -> None:
        box, remaining = self.box, self.budget - self.results
        may_widen = self.options.wide_runs and near is None
        self.start(self.plan.begin(self.results, remaining, self._narrow_size, may_widen=may_widen))
        if near is not None:
            offsets = 2e-3 * (self.noise.uniform(*self.population.points.shape) - 0.5)
            offsets[0] = 0.0
            self.population.points = clamp(near + offsets * box.width, box.lower, box.upper)
        self.begin_run()

    def adaptation(self) -> dict[str, float]:
        return {
            "F": float(self.history.scales.mean()),
            "CR": float(self.history.rates.mean()),
            "rotated": self.rotated_share(),
            "probe_success": self.prober.hit_rate,
            "restarts": self.plan.run,
        }
