"""Points that meet the rules, found by search however thin their region is."""

from functools import cached_property

import numpy as np

from askde_algorithms import checks
from askde_algorithms.arrays import Floats, Rng, clamp
from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.problem.box import Box
from askde_algorithms.problem.fence import Fence
from askde_algorithms.randomness import proposal_rng

_MEMBERS = 64
_MOST_SAMPLES, _MOST_NUMBERS = 4_096, 500_000
_GENERATIONS = 600  # of DE on the violation, before the rules count as impossible
_MIXING, _STROLL = 60, 12  # moves that spread the members, and that part a new point from its own


class Footholds:
    """They follow from the space alone, and so are never stored."""

    def __init__(self, box: Box, fence: Fence) -> None:
        self._box, self._fence = box, fence

    @property
    def points(self) -> Floats:
        return self._members[self._fence.allows(self._members)]

    def check(self) -> None:
        if len(self.points):
            return
        rules = self._box.space.rules
        tried = np.vstack([self._members, self._box.anywhere(proposal_rng(0, 0), _MEMBERS)])
        holds = rules.each_holds(self._box.decode(tried))
        never = ~holds.any(axis=1)
        blamed = np.asarray(never if never.any() else ~holds[:, :_MEMBERS].all(axis=1))
        texts = list({x.rule: None for x, bad in zip(rules.limits, blamed, strict=True) if bad})
        which = " and ".join(map(checks.shown, texts[:4]))
        others = " together with the others" * (len(rules.texts) > len(texts))
        raise InvalidArgumentError(
            f"rule{'s' * (len(texts) > 1)} {which} cannot be met{others}: a search within the"
            " bounds found no such point"
        )

    def draw(self, rng: Rng, count: int) -> Floats:
        """Spread over all that is allowed. There are none if no foothold was found."""
        samples = self._box.anywhere(rng, min(20 * count, self._most_samples))
        found, known = samples[self._fence.allows(samples)][:count], self.points
        if len(found) == count or not len(known):
            return found
        starts = known[rng.integers(len(known), size=count - len(found))]
        return np.vstack([found, self._walk(rng, starts, known, _STROLL)])

    @property
    def _most_samples(self) -> int:
        return min(_MOST_SAMPLES, max(_MOST_NUMBERS // self._box.dimension, _MEMBERS))

    @cached_property
    def _members(self) -> Floats:
        fence, rng = self._fence, proposal_rng(0, 0)
        samples = self._box.anywhere(rng, self._most_samples)
        lucky = samples[fence.allows(samples)][:_MEMBERS]
        if len(lucky) == _MEMBERS:
            return lucky
        members = self._evolve(
            rng, np.vstack([lucky, fence.project(samples[len(lucky) : _MEMBERS])])
        )
        if not len(found := members[fence.allows(members)]):
            return members
        members = found[np.arange(_MEMBERS) % len(found)]
        # Projections lie on walls and in corners, from where few moves lead inside.
        means = (members + rng.permutation(members) + members.mean(axis=0)) / 3
        members = np.where(fence.allows(means)[:, None], means, members)
        for _ in range(_MIXING // _STROLL):
            members = self._walk(rng, members, np.vstack([members, found]), _STROLL)
        return members

    def _evolve(self, rng: Rng, members: Floats) -> Floats:
        """DE on the violation, until a good part of the members has none."""
        box, fence = self._box, self._fence
        units = np.nan_to_num(abs(fence.slacks(box.anywhere(rng, _MEMBERS))), posinf=0.0)
        units = np.median(units, axis=0) + 1e-300

        def violation(points: Floats) -> Floats:
            with np.errstate(all="ignore"):
                excess = np.log1p(np.maximum(fence.slacks(box.snap(points)), 0) / units)
            total: Floats = np.nan_to_num(excess, nan=1e3, posinf=1e3).sum(axis=1) + 1e-30
            return np.where(fence.allows(points), 0.0, total)

        violations = violation(members)
        for generation in range(1, _GENERATIONS + 1):
            if np.count_nonzero(violations == 0) >= _MEMBERS // 4:
                break
            base, first, second = members[rng.integers(_MEMBERS, size=(3, _MEMBERS))]
            mutants = base + rng.uniform(0.3, 1, (_MEMBERS, 1)) * (first - second)
            trials = np.where(rng.random(base.shape) < rng.random((_MEMBERS, 1)), mutants, members)
            trials = clamp(trials, box.lower, box.upper)
            if generation % 100 == 0:
                trials = fence.project(trials)
            elif box.stepped.any() and generation % 3 == 0:
                trials = box.neighbours(rng, trials if generation % 2 else members)
            won = (found := violation(trials)) <= violations
            members[won], violations[won] = trials[won], found[won]
        return members

    def _walk(self, rng: Rng, points: Floats, others: Floats, moves: int) -> Floats:
        """Differences of allowed points have the region's shape, as in ter Braak, "A Markov chain
        Monte Carlo version of the genetic algorithm differential evolution", 2006.
        """
        box, fence = self._box, self._fence
        for _ in range(moves // 6 if fence.is_curved else moves):
            first, second = others[rng.integers(len(others), size=(2, len(points)))]
            moved = points + 10 ** rng.uniform(-1.3, 0, (len(points), 1)) * (first - second)
            moved = np.where(fence.unruled, box.anywhere(rng, len(points)), moved)
            inside = ((box.lower <= moved) & (moved <= box.upper)).all(axis=1)
            moved = clamp(moved, box.lower, box.upper)
            if fence.is_curved:
                moved, inside = fence.project(moved), np.ones_like(inside)
            points = np.where((inside & fence.allows(moved))[:, None], moved, points)
        return points


def middle_of(box: Box) -> Floats:
    """Of what the rules allow."""
    middle = box.lower + box.width / 2
    if not box.space.rules or not len(points := Footholds(box, fence := Fence(box)).points):
        return middle
    mean = np.where(fence.unruled, middle, points.mean(axis=0))
    candidates = np.vstack(
        [mean, points[np.square((points - mean) / box.width).sum(axis=1).argmin()]]
    )
    found: Floats = candidates[fence.allows(candidates).argmax()]
    return found
