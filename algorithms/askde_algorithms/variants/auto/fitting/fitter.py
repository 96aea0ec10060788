"""Gives each point of a fit to a descent, to the search for its next start, or to the plan."""

import contextlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from askde_algorithms.arrays import Floats, Rng, clamp
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.method import Method, Task
from askde_algorithms.problem.footholds import middle_of
from askde_algorithms.problem.scores import Scores
from askde_algorithms.problem.sensitivity import Sensitivity
from askde_algorithms.variants.auto.fitting.descent import Descent
from askde_algorithms.variants.auto.fitting.leader import Leader
from askde_algorithms.variants.auto.fitting.scout import Scout
from askde_algorithms.variants.auto.options import STATE_VERSION, AutoOptions
from askde_algorithms.variants.auto.origins import Origin
from askde_algorithms.variants.auto.plan import Plan

_FIRST_STEP, _FIRST_RADIUS = 0.01, 0.15  # shares of a range; the radius is for each parameter
_COARSE, _FINE = 1e-5, 1e-13  # a descent ends when it expects to gain this share of its cost
_CHALLENGES = 2  # descents that the leader must outlast before it is polished and measured
_LEAST_TO_MEASURE = 8  # a budget, for each dimension, of which the end is kept for that
_DESCENTS_ALONE = 150  # evaluations for each dimension; after that the plan has every other one


class Fitter(Method[AutoOptions]):
    """Descents follow one another. One that begins with the leader's stencil *measures* the slopes
    there, for the error bars, and then polishes it. In a long run the plan's DE takes turns with
    them, for a cost so rugged that descents get nowhere.
    """

    models_residuals = True
    state_version = STATE_VERSION
    saved = (
        *("plan", "descent", "scout", "leader"),
        *("inbox", "pending", "planned", "measuring", "start"),
    )

    def __init__(self, task: Task, options: AutoOptions) -> None:
        super().__init__(task, options)
        self.plan, self.descent = Plan(task, options, regions=False), Descent(task.box)
        self.scout, self.leader = Scout(task.box), Leader(task.box)
        self.population = self.plan.population
        self.inbox: dict[int, Floats] = {}  # residuals, until their results are taken
        self.pending = self.planned = 0
        self.measuring = False  # the descent began with the leader's stencil
        self.start: list[float]  # the score from which the descent began, if that was known
        self._begin(self._snapped(middle_of(task.box)))

    def propose(self, rng: Rng, limit: int | None) -> Batch:
        if self.plan.retreat.due or self._is_plans_turn():
            return self.plan.propose(rng, limit)
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            if batch := self.descent.propose(rng, limit or 2 * self.dimension + 1):
                return batch
        return self.scout.propose(rng, self.descent.run)

    def note_proposed(self, batch: Batch) -> None:
        self.pending += len(batch)
        if batch.strategy[0] < Origin.SCOUT:
            self.planned += len(batch)
            self.plan.note_proposed(batch)
        elif batch.strategy[0] > Origin.SCOUT:
            self.descent.note_proposed(batch)

    def note_residuals(self, residuals: Mapping[int, Floats]) -> None:
        self.inbox |= residuals

    def take(self, ids: Sequence[int], batch: Batch, measures: Floats, scores: Scores) -> None:
        self.observe(batch, measures, scores)
        slacks, moved = self.goal.slack(measures), False
        with np.errstate(all="ignore"):
            for row, trial in enumerate(ids):
                residuals, score = self.inbox.pop(trial, None), scores.table[row].tolist()
                found = residuals if score[1] < math.inf else None
                moved |= self._take(batch[row : row + 1], score, found, slacks[row])
            self._review(moved)

    def observe(self, batch: Batch, measures: Floats, scores: Scores) -> None:
        plan, theirs = self.plan, (batch.strategy < Origin.SCOUT) & (batch.kind != Kind.ADDED)
        self.pending -= int(np.count_nonzero(batch.kind != Kind.ADDED))
        plan.results = self.planned
        plan.budget = self.planned + max((self.budget - self.results) // 2, 1)
        if theirs.any():
            plan.observe(batch[theirs], measures[theirs], scores[theirs])
        plan.retreat.observe(batch.points[~theirs], scores.succeeded[~theirs])
        self._count_generations()

    def end_generation(self) -> None:
        self.plan.end_generation()

    def sensitivity(self) -> Sensitivity | None:
        return self.leader.sensitivity()

    def adaptation(self) -> dict[str, float]:
        return {"restarts": self.descent.run - 1}

    def members(self) -> Floats:
        return self.descent.nearby.points if len(self.descent.nearby) else self.population.points

    def _is_plans_turn(self) -> bool:
        beyond = self.results + self.pending - _DESCENTS_ALONE * self.dimension
        return self.descent.ended and self.planned < beyond // 2

    def _take(
        self, one: Batch, score: list[float], residuals: Floats | None, slacks: Floats
    ) -> bool:
        """Returns whether the descent has news."""
        descent, point = self.descent, self._snapped(one.points[0])
        if one.strategy[0] > Origin.SCOUT and one.note[0] == descent.run and not descent.ended:
            descent.observe(one, score, residuals, slacks)
            return True
        if score[1] == math.inf:
            self.scout.note_failure()
            return False
        is_added, leads = one.kind[0] == Kind.ADDED, self.leader.is_beaten_by(score)
        if leads and (
            descent.ended or (is_added and score < min(descent.nearby.score, self.start))
        ):
            self._conclude()
            self._begin(point, score, residuals, slacks)
            return True
        if is_added or leads or one.strategy[0] == Origin.SCOUT:
            self.scout.observe((point, score, residuals, slacks), is_enough=is_added or leads)
        return False

    def _review(self, moved: bool) -> None:
        descent, leader = self.descent, self.leader
        if moved:
            try:
                descent.think()
                leader.follow(descent, is_stencil=self.measuring and descent.awaited <= 0)
            except np.linalg.LinAlgError:
                descent.ended = True
            self.measuring &= descent.awaited > 0
            if descent.ended:
                self._conclude()
        left = self.budget - self.results - self.pending
        is_last_chance = (
            self.budget >= _LEAST_TO_MEASURE * self.dimension
            and 0 <= left - 2 * self.box.ordered <= 2 + self.pending
        )
        is_due = (descent.ended and leader.outlasted >= _CHALLENGES) or is_last_chance
        if is_due and leader.is_worth_measuring and not self.measuring:
            self._conclude()
            self._measure()
        elif descent.ended and not self._is_plans_turn() and (start := self.scout.start()):
            self._begin(*start)

    def _conclude(self) -> None:
        if len(nearby := self.descent.nearby):
            self.scout.note_end(nearby.centre, nearby.score)
            self.leader.note_end(nearby.score)
        nearby.clear()
        self.descent.opening, self.descent.ahead = self.descent.opening[:0], None
        self.descent.ended, self.measuring = True, False

    def _begin(
        self,
        start: Floats,
        score: list[float] | None = None,
        residuals: Floats | None = None,
        slacks: Floats | None = None,
    ) -> None:
        """With one step along each axis, toward the middle."""
        box, descent, self.start = self.box, self.descent, score or [math.inf, math.inf]
        steps = np.maximum(_FIRST_STEP * box.width, box.cells(start))[: box.ordered]
        steps *= np.where(start > box.lower + box.width / 2, -1, 1)[: box.ordered]
        opening = start + np.eye(box.ordered, self.dimension) * steps[:, None]
        if residuals is None:  # a start whose sum alone is known is not evaluated again
            aside = 0.0 if score is None else 0.01 * (opening - start).sum(axis=0) * ~box.stepped
            opening = np.vstack([start + aside, opening])
        radius = _FIRST_RADIUS * math.sqrt(box.ordered)
        opening = clamp(opening, box.lower, box.upper)
        descent.begin(descent.run + 1, opening, radius, self.leader.record, _COARSE)
        if score is not None and residuals is not None and slacks is not None:
            descent.nearby.add(start, residuals, slacks, score, descent.unit)

    def _measure(self) -> None:
        descent, leader, self.measuring = self.descent, self.leader, True
        opening, steps = leader.stencil()
        leader.outlasted = 0  # if these points fail, another descent comes before they return
        descent.begin(descent.run + 1, opening, 1.0, math.inf, _FINE)
        descent.radius = float(np.exp(np.log(steps / self.box.width).mean()))
        descent.shape = steps / self.box.width / descent.radius
        descent.nearby.add(
            leader.point, leader.residuals, leader.slacks, leader.score, descent.unit
        )

    def _snapped(self, point: Floats) -> Floats:
        snapped: Floats = self.box.snap(point[None])[0]
        return snapped
