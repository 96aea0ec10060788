"""Gives each point to one of `auto`'s searchers, and each result to those that it concerns."""

from typing import Literal

import numpy as np

from askde_algorithms.arrays import Floats, Rng
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.method import Method, Task
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.goal import Goal
from askde_algorithms.problem.scores import Scores
from askde_algorithms.problem.space import Space
from askde_algorithms.randomness import Noise
from askde_algorithms.variants.auto.evolution import Evolution
from askde_algorithms.variants.auto.lines import Lines
from askde_algorithms.variants.auto.options import STATE_VERSION, AutoOptions
from askde_algorithms.variants.auto.origins import Origin
from askde_algorithms.variants.auto.region import Region
from askde_algorithms.variants.auto.retreat import Retreat
from askde_algorithms.variants.auto.tradeoffs import TradeOffs

# In evaluations for each dimension.
_FEW = 50  # up to this budget a region is the whole search
_DESIGN_SPAN = 20  # beyond it, the most that a region spends on a user's design
_SHORTEST_RUN = 6  # with less left, a region that has stalled polishes on
_LONGEST_LINE = 100
_MOST_DIMENSIONS = 60  # of a region, which keeps a point under 50 ms


class Auto(Method[AutoOptions]):
    """The `stage` goes from a region, if any, to runs of DE, with lines after the first."""

    summary = "DE guided by models; it sizes and restarts itself, and needs no tuning"
    options_type = AutoOptions
    schedule = "async"
    state_version = STATE_VERSION
    saved = ("stage", "evolution", "lines", "retreat", "region", "noise", "region_results")

    def __init__(self, task: Task, options: AutoOptions) -> None:
        super().__init__(task, options)
        self.evolution = Evolution(task, options)
        self.population = self.evolution.population
        self.lines, self.retreat = Lines(task.box), Retreat(task.box)
        self.noise = Noise(task.seed ^ 1)
        self.region = Region(task.box, self.noise) if _suits_region(task, options) else None
        self.region_results = 0
        self.stage: Literal["region", "evolution", "lines"] = "evolution"
        if self.region is not None and self._has_few():
            self.stage = "region"

    @classmethod
    def for_task(cls, task: Task, options: AutoOptions) -> Method[AutoOptions]:
        return (cls if len(task.goal.objectives) == 1 else TradeOffs)(task, options)

    @classmethod
    def box_for(cls, space: Space, goal: Goal) -> Box:
        # Bending would curve a constraint that is a plane, which the model follows exactly.
        return Box(space, bend_decades=not goal.constraints)

    def propose(self, rng: Rng, limit: int | None) -> Batch:
        if self.retreat.due:
            return self.retreat.propose(
                rng, min(limit or len(self.population), len(self.population))
            )
        if self.stage == "region" and self.region is not None:
            return self.region.propose(rng, limit or len(self.population))
        if self.stage == "lines":
            return self.lines.propose(rng, limit, self.evolution.runs.run)
        return self.evolution.propose(rng, limit)

    def note_proposed(self, batch: Batch) -> None:
        self.evolution.in_flight += len(batch)
        if batch.strategy[0] == Origin.RETREAT:
            return
        if self.stage == "region" and self.region is not None:
            self.region.note_proposed(batch)
        else:
            (self.lines if self.stage == "lines" else self.evolution).note_proposed(batch)

    def observe(self, batch: Batch, measures: Floats, scores: Scores) -> None:
        evolution, added = self.evolution, batch.kind == Kind.ADDED
        evolution.results, evolution.budget = self.results, self.budget
        evolution.in_flight -= int(np.count_nonzero(~added))
        self.retreat.observe(batch.points, scores.succeeded)
        is_design = not (self.region_results or self.generation) and scores.succeeded[added].any()
        if self.region is not None and (self.stage == "region" or is_design):
            self.stage = "region"
            self._observe_region(self.region, batch, scores)
        elif self.stage == "lines":
            self._observe_lines(batch, scores)
        else:
            ours = batch.strategy < Origin.RETREAT
            evolution.observe(
                *(
                    (batch, measures, scores)
                    if ours.all()
                    else (batch[ours], measures[ours], scores[ours])
                )
            )

    def end_generation(self) -> None:
        evolution = self.evolution
        self.generation += self.stage != "region"
        if self.stage != "evolution":
            return
        evolution.end_generation()
        if not evolution.ended:
            return
        length = min(int(0.7 * (self.budget - self.results) / self.dimension), _LONGEST_LINE)
        applies = self.options.lines and self.box.ordered > 1 and not self.goal.constraints
        if evolution.runs.run == 0 and applies and length >= 10:
            self.stage, evolution.runs.run = "lines", 1
            self.lines.begin(evolution.record_point, float(evolution.record[0, 1]), length)
        else:
            evolution.restart()

    def adaptation(self) -> dict[str, float]:
        found = self.evolution.adaptation()
        return found | {"restarts": found["restarts"] + (self.region.run if self.region else 0)}

    def members(self) -> Floats:
        if self.stage == "region" and self.region is not None and self.region.memory.count:
            memory = self.region.memory
            return memory.points[memory.outputs[:, 0].argsort()[: len(self.population)]]
        return self.population.points

    def _has_few(self) -> bool:
        return self.budget <= _FEW * self.dimension

    def _observe_region(self, region: Region, batch: Batch, scores: Scores) -> None:
        region.observe(batch, scores.cost)
        self.region_results += len(batch)
        self.generation = self.results // len(self.population)
        if self._has_few():
            if region.stalled and self.budget - self.results > _SHORTEST_RUN * self.dimension:
                region.restart(self.noise)
        elif region.stalled or self.results >= _DESIGN_SPAN * self.dimension:
            self._hand_over(region)

    def _hand_over(self, region: Region) -> None:
        """DE takes the region's results as known points, and looks elsewhere with the others."""
        self.stage, self.evolution.runs.started = "evolution", self.results
        rows = region.memory.outputs[:, 0].argsort()[::-1]
        measures = region.memory.outputs[rows] * self.goal.signs
        self.evolution.observe(
            Batch.of(Kind.ADDED, region.memory.points[rows]), measures, self.goal.score(measures)
        )
        region.memory.clear()

    def _observe_lines(self, batch: Batch, scores: Scores) -> None:
        ours = (
            (batch.kind == Kind.PROBE)
            & (batch.note == self.evolution.runs.run)
            & (batch.strategy < Origin.RETREAT)
        )
        self.lines.observe(batch[ours], scores.cost[ours])
        if self.lines.done:
            self.stage = "evolution"
            self.evolution.restart(self.lines.finish())


def _suits_region(task: Task, options: AutoOptions) -> bool:
    """Constraints, steps and noise are left to DE, as is a start that the user has laid down."""
    laid_down = options.population is not None or options.initial_range is not None
    plain = not (task.goal.constraints or task.box.stepped.any() or task.noisy or laid_down)
    return plain and options.model and options.probes and task.box.dimension <= _MOST_DIMENSIONS
