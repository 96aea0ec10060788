"""A search for few evaluations: models of all results so far, in a region that follows the best."""

import contextlib
import dataclasses
import math

import numpy as np

from askde_algorithms.arrays import Floats, Indices, Rng, clamp, middle
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.operators.sampling import initial_design
from askde_algorithms.problem.box import Box
from askde_algorithms.randomness import Noise
from askde_algorithms.state import Stateful
from askde_algorithms.variants.auto.acquisition import Reach, most_promising
from askde_algorithms.variants.auto.edge import find_edge
from askde_algorithms.variants.auto.leaps import Leaps
from askde_algorithms.variants.auto.memory import Memory
from askde_algorithms.variants.auto.origins import Origin
from askde_algorithms.variants.auto.process import Process, Shape

# A radius is a share of each range, as a root mean square over the parameters.
_FIRST_RADIUS, _DESIGN_RADIUS, _WIDEST_RADIUS = 0.125, 0.02, 0.25
_GROWTH, _SHRINKING = 1.4, 0.7
_OPENING_WIDTH = 0.6  # users put their bounds around what they expect
_OPENING_MOST = 9
_BOLDNESS = 0.5  # deviations below the mean: more explores, and less refines
_PESSIMISM = 0.5  # deviations above it, for a point in flight: more spreads the workers
_FITTED = 8  # results for each dimension; a fit's cost grows with their cube
_MOST_IN_FLIGHT = 32
_APART = 0.01  # a radius within which a user's results count as one
# A run ends when its latest gain is this small against its whole gain, or against its lag.
_STALLED, _BEHIND = 1e-8, 0.1


class Region(Stateful):
    """After a few points around the middle, each goes where a Gaussian process hopes for most.

    The radius grows with long steps that succeed, and shrinks after several that fail.
    """

    saved = (
        *("memory", "failures", "shape", "leaps", "opening", "in_flight"),
        *("radius", "misses", "bests", "record", "run"),
    )

    def __init__(self, box: Box, noise: Noise) -> None:
        self._box, self._dimension = box, box.dimension
        self.memory = Memory(box.dimension, 1, capacity=10 * box.dimension + 200)
        self.failures = Memory(box.dimension, 0, capacity=10 * box.dimension + 10)
        self.record, self.run = math.inf, -1  # the best of the earlier runs, and this one's number
        self.bests: list[float] = []  # this run's best cost: at first, and after the latest results
        self.restart(noise)

    def restart(self, noise: Noise) -> None:
        box, dimension = self._box, self._dimension
        self.record, self.run = min([self.record, *self.bests[-1:]]), self.run + 1
        spread = initial_design(noise, "latin", min(dimension + 1, _OPENING_MOST), dimension)
        if not self.run:
            spread = 0.5 + _OPENING_WIDTH * np.vstack([np.zeros(dimension), spread - 0.5])
        self.opening = box.lower + spread * box.width
        self.memory.clear()
        self.failures.clear()
        self.shape, self.leaps = Shape(dimension), Leaps(box)
        self.in_flight = self.opening[:0]
        self.radius, self.misses, self.bests = _FIRST_RADIUS, 0, []

    @property
    def stalled(self) -> bool:
        """Its latest results gained next to nothing, or far less than it lags an earlier run."""
        if len(self.bests) <= self._window:
            return False
        first, before, now = (self.bests[place] / 2 for place in (0, 1, -1))
        return before - now <= max(_STALLED * (first - now), _BEHIND * (now - self.record / 2))

    def propose(self, rng: Rng, limit: int) -> Batch:
        box = self._box
        if len(self.opening) or not self.memory.count:
            anywhere = box.lower + rng.random((limit, self._dimension)) * box.width
            points = self.opening[:limit] if len(self.opening) else anywhere
            return Batch.of(Kind.INITIAL, points, strategy=Origin.OPENING, note=self.run)
        parts = []
        with np.errstate(all="ignore"):
            if (leap := self.leaps.propose(self.memory)) is not None:
                parts.append(
                    Batch.of(Kind.PROBE, leap, strategy=Origin.QUADRATIC, note=self.run).table
                )
            if count := min(limit, _MOST_IN_FLIGHT) - len(parts):
                points = clamp(
                    self._centre() + self._steps(rng, count) * box.width, box.lower, box.upper
                )
                parts.append(
                    Batch.of(Kind.PROBE, points, strategy=Origin.PROCESS, note=self.run).table
                )
        return Batch(np.concatenate(parts))

    def note_proposed(self, batch: Batch) -> None:
        self.opening = self.opening[len(batch) :]
        self.in_flight = np.concatenate([self.in_flight, batch.points])[-_MOST_IN_FLIGHT:]
        if batch.strategy[0] == Origin.QUADRATIC:
            self.leaps.note_proposed()

    def observe(self, batch: Batch, costs: Floats) -> None:
        """A failure's cost is infinite."""
        rows = np.flatnonzero((batch.strategy < Origin.OPENING) | (batch.note == self.run))
        with np.errstate(all="ignore"):
            if (added := batch.kind[rows] == Kind.ADDED).sum() > 1:
                rows = np.concatenate(
                    [rows[~added], self._distinct(batch.points, costs, rows[added])]
                )
            for row in rows.tolist():
                self._take(
                    batch.points[row], float(costs[row]), batch.kind[row], batch.strategy[row]
                )
            with contextlib.suppress(np.linalg.LinAlgError):
                if len(rows) and not len(self.opening) and (process := self._fit()) is not None:
                    self.shape.learn(process)
                    self.leaps.fit(self.memory, self.failures.points)

    @property
    def _window(self) -> int:
        return 2 * self._dimension + 10 + 2 * len(self.in_flight)

    def _take(self, point: Floats, cost: float, kind: float, origin: int) -> None:
        best = float(self.memory.outputs.min(initial=math.inf))
        self.in_flight = self.in_flight[(self.in_flight != point).any(axis=1)]
        if origin == Origin.QUADRATIC:
            self.leaps.observe(cost < best)
        elif origin == Origin.PROCESS and cost < best:
            self.misses = 0
            if np.linalg.norm(self._offsets(point) @ self.shape.metric) > self._reach() / 2:
                self.radius = min(_GROWTH * self.radius, _WIDEST_RADIUS)
        elif origin == Origin.PROCESS:
            self.misses += 1
            if self.misses >= max(3, self._dimension // 3) + len(self.in_flight) // 2:
                self.misses, self.radius = 0, max(_SHRINKING * self.radius, 1e-12)
        elif kind == Kind.ADDED and cost < best:  # a design to improve on
            self.opening, self.radius, self.bests = self.opening[:0], _DESIGN_RADIUS, []
        if cost < math.inf:
            self.memory.add(point[None], np.array([[cost]]))
        else:
            self.failures.add(point[None], np.empty((1, 0)))
        if kind == Kind.PROBE and min(best, cost) < math.inf:
            self.bests = [*self.bests[:1], *self.bests[1:][1 - self._window :], min(best, cost)]

    def _distinct(self, points: Floats, costs: Floats, rows: Indices) -> Indices:
        """The best last. A search that had converged leaves a heap that would blind the model."""
        units, kept = points / self._box.width, list[int]()
        rows = rows[costs[rows].argsort(kind="stable")]
        while len(rows) and len(kept) < self._most_fitted():
            kept.append(rows[0])
            rows = rows[np.square(units[rows] - units[rows[0]]).mean(axis=1) > _APART**2]
        return np.array(kept[::-1])

    def _steps(self, rng: Rng, count: int) -> Floats:
        box, metric, radius = self._box, self.shape.metric, self._reach()
        failures = self._offsets(self.failures.points)
        reach = Reach(self._offsets(box.lower), self._offsets(box.upper), metric, radius, None)
        with contextlib.suppress(np.linalg.LinAlgError):
            edge = find_edge(
                self._offsets(self.memory.points) @ metric / radius, failures @ metric / radius
            )
            reach = dataclasses.replace(reach, edge=edge)
            if (process := self._fit()) is not None:
                nearest = np.square(failures @ metric).sum(axis=1).argsort()[: self._dimension + 1]
                steps = [*failures[nearest], *self._offsets(self.in_flight)]
                for step in steps:
                    process.suppose(step, _PESSIMISM)
                for _ in range(count):
                    steps.append(most_promising(rng, process, reach, _BOLDNESS))
                    if count > 1:
                        process.suppose(steps[-1], _PESSIMISM)
                if np.isfinite(found := np.array(steps[-count:])).all():
                    return found
        # Too few results, or a plateau.
        directions = rng.standard_normal((count, self._dimension))
        return directions * self.radius * 1.5 ** min(self.memory.count // 3, 5)

    def _fit(self) -> Process | None:
        if self.memory.count < 3:
            return None
        offsets, costs = self._offsets(self.memory.points), self.memory.outputs[:, 0]
        rows = np.square(offsets @ self.shape.metric).sum(axis=1).argsort()[: self._most_fitted()]
        excess = costs[rows] / 2 - costs.min() / 2
        if not excess.any():
            return None
        return Process(
            self.shape, offsets[rows], np.minimum(excess / (middle(excess) or excess.max()), 1e12)
        )

    def _most_fitted(self) -> int:
        return min(_FITTED * self._dimension + 10, 100 + 2 * self._dimension)

    def _reach(self) -> float:
        return self.radius * math.sqrt(self._dimension)

    def _centre(self) -> Floats:
        centre: Floats = self.memory.points[self.memory.outputs.argmin()]
        return centre

    def _offsets(self, points: Floats) -> Floats:
        return (points - self._centre()) / self._box.width
