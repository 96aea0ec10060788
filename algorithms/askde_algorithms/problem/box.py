"""The box of real numbers that algorithms search, and how its points map to users' values."""

import math

import numpy as np

from askde_algorithms.arrays import Floats, Mask, Rng, clamp
from askde_algorithms.errors import InvalidArgumentError
from askde_algorithms.problem.parameters import MAX_DIMENSION, Choice, Float
from askde_algorithms.problem.space import Space

_HUGE = 1e100
_SHRINK = 2.0**-700  # exact, and it keeps squared distances between huge bounds finite
_FEWEST_TIMES = 30  # the ratio of the bounds from which a range spans decades
_MOST_TIMES = 300  # limits the bend, since a bound such as 1e-12 often just means positive


class Box:
    """Real coordinates for a space.

    A float keeps its units, and so its precision near zero. A log-scaled parameter is searched by
    its logarithm. Each integer owns a cell of width one, the ends too. A choice among three or
    more has one key for each value, and the largest key wins, so no value lies between two
    others. A fixed parameter has no coordinate.

    With `bend_decades`, a positive float whose linear range spans decades is searched by the
    logarithm of its value plus an offset: evenly below that offset, and by decades above it.
    """

    def __init__(self, space: Space, *, bend_decades: bool = False) -> None:
        columns = list(space.columns.values())
        self.choice = np.array([isinstance(item, Choice) for item in columns])
        self.discrete = np.array([not isinstance(item, Float) for item in columns])
        ranges = [
            (0, len(item.choices) - 1, False)
            if isinstance(item, Choice)
            else (item.low, item.high, item.log)
            for item in columns
        ]
        self.low, self.high, log = np.array(ranges, dtype=float).T
        self.free = self.low < self.high
        keyed = self.choice & (self.high >= 2)

        self._plain = np.flatnonzero(self.free & ~keyed)  # the columns with one coordinate each
        self._log = log[self._plain] > 0
        self._whole = self.discrete[self._plain]
        low, high = self.low[self._plain], self.high[self._plain]
        spans_decades = (low > 0) & (high / _FEWEST_TIMES >= low) & (high < _HUGE)
        self._bent = spans_decades & ~(self._log | self._whole) & bend_decades
        middle = np.sqrt(np.abs(low)) * np.sqrt(np.abs(high))
        self._offset = np.where(self._bent, np.maximum(middle, high / _MOST_TIMES), 0.0)
        self._log |= self._bent
        self._unit = np.where((np.maximum(-low, high) > _HUGE) & ~self._log, _SHRINK, 1.0)

        self._keys: list[tuple[int, slice]] = []
        used = len(self._plain)
        for column in np.flatnonzero(keyed).tolist():
            self._keys.append((column, slice(used, used := used + int(self.high[column]) + 1)))
        if used > MAX_DIMENSION:
            raise InvalidArgumentError(
                f"the space has more than {MAX_DIMENSION:,} dimensions, at one for each choice"
            )

        self.ordered = len(self._plain)  # the coordinates that come before the keys
        self.dimension = max(used, 1)
        self.parameter_count = max(int(self.free.sum()), 1)  # in which a choice counts once
        self.lower, self.upper = np.zeros(self.dimension), np.ones(self.dimension)
        lower = self.lower[: len(low)] = self._to_coordinates(low - self._whole / 2)
        upper = self._to_coordinates(high + self._whole / 2)
        self.upper[: len(low)] = np.maximum(upper, np.nextafter(lower, np.inf))
        self.width: Floats = self.upper - self.lower
        # Which coordinates belong to an integer or a choice.
        self.stepped = np.ones(self.dimension, dtype=bool)
        self.stepped[: len(low)] = self._whole
        self._is_identity = bool(
            self.free.all()
            and not (self.discrete.any() or self._log.any())
            and (self._unit == 1).all()
        )

    @property
    def point_count(self) -> int | None:
        """How many different points the space holds, or None if a float is free."""
        if (self.free & ~self.discrete).any():
            return None
        return math.prod(int(span) + 1 for span in (self.high - self.low)[self.free])

    def decode(self, points: Floats) -> Floats:
        """Users' values, one `x` a row."""
        if self._is_identity:
            return points
        values = points[:, : len(self._plain)] / self._unit
        with np.errstate(over="ignore"):
            values[:, self._log] = np.exp(values[:, self._log]) - self._offset[self._log]
        if self._bent.any():  # rounding must not keep a point off a bound
            plain = points[:, : len(self._plain)]
            values[self._bent & (plain <= self.lower[: self.ordered])] = -np.inf
            values[self._bent & (plain >= self.upper[: self.ordered])] = np.inf
        values[:, self._whole] = np.floor(values[:, self._whole] + 0.5)
        x = np.tile(self.low, (len(points), 1))
        x[:, self._plain] = values
        for column, keys in self._keys:
            x[:, column] = points[:, keys].argmax(axis=1)
        return clamp(x, self.low, self.high)

    def encode(self, x: Floats) -> Floats:
        """For each `x`, a point well inside the cell that decodes to it."""
        points = np.full((len(x), self.dimension), 0.25)
        points[:, : len(self._plain)] = self._to_coordinates(x[:, self._plain])
        for column, keys in self._keys:
            points[np.arange(len(x)), keys.start + x[:, column].astype(int)] = 0.75
        return clamp(points, self.lower, self.upper)

    def contains(self, xs: Floats) -> Mask:
        """Whether each `x` is a point of the space."""
        whole = (xs == np.floor(xs)) | ~self.discrete
        inside: Mask = ((self.low <= xs) & (xs <= self.high) & whole).all(axis=1)
        return inside

    def nearest(self, xs: Floats) -> Floats:
        """For each `x`, the nearest point of the space. NaN becomes the first choice."""
        xs = np.nan_to_num(xs)
        return clamp(np.where(self.discrete, np.round(xs), xs), self.low, self.high)

    def snap(self, points: Floats) -> Floats:
        """Moves integers and choices to the middle of their cells, where `encode` puts them."""
        if not self.discrete.any():
            return points
        return np.where(self.stepped, self.encode(self.decode(points)), points)

    def on_bound(self, x: Floats, share: float) -> Mask:
        """The numbers of `x` that are within that share of their range from an end of it."""
        point, near = self.encode(x[None])[0], np.zeros(len(x), dtype=bool)
        gaps = np.minimum(point - self.lower, self.upper - point) / self.width
        near[self._plain] = gaps[: self.ordered] <= share
        found: Mask = (near | (x == self.low) | (x == self.high)) & self.free & ~self.choice
        return found

    def slopes(self, x: Floats) -> Floats:
        """How fast each float that is searched grows with its coordinate."""
        slopes: Floats = np.where(self._log, x[self._plain] + self._offset, 1 / self._unit)
        return slopes[np.flatnonzero(~self._whole)]

    def cells(self, point: Floats) -> Floats:
        """How far each coordinate must move to matter: 0 for a float, and infinite for a key."""
        cells = np.where(np.arange(self.dimension) < self.ordered, 0.0, np.inf)
        if self._whole.any():
            beside = self.decode(point[None]) + np.array([[-1], [1]])
            ends = self.encode(clamp(beside, self.low, self.high))
            cells[: self.ordered] = (abs(ends - point).max(axis=0) * self.stepped)[: self.ordered]
        return cells

    def neighbours(self, rng: Rng, points: Floats) -> Floats:
        """Each has one integer moved by one, or one choice drawn again."""
        xs, rows = self.decode(points), np.arange(len(points))
        columns = rng.choice(np.flatnonzero(self.free & self.discrete), len(points))
        drawn = np.floor(rng.random(len(rows)) * (self.high[columns] + 1))
        moved = xs[rows, columns] + rng.choice([-1, 1], len(rows))
        xs[rows, columns] = np.where(self.choice[columns], drawn, moved)
        return np.where(self.stepped, self.encode(clamp(xs, self.low, self.high)), points)

    def _to_coordinates(self, values: Floats) -> Floats:
        coordinates = values * self._unit
        coordinates[..., self._log] = np.log(coordinates[..., self._log] + self._offset[self._log])
        return coordinates
