"""Which part of `auto` made a probe. It stands in the batch's `strategy`."""

from enum import IntEnum


class Origin(IntEnum):
    SCATTERED = 0  # around the quadratic model's minimum
    EXACT = 1  # at it
    ON_LINE = 2
    COMBINED = 3  # from several lines
    RETREAT = 4
    OPENING = 5  # this and the next two are a region's
    PROCESS = 6
    QUADRATIC = 7
    RETEST = 8  # of the best point; this and the next two are a noisy study's own
    AVERAGED = 9
    REPEAT = 10  # of an averaged one
    SCOUT = 11  # this and all that follow are a fit's own
    STENCIL = 12
    STRIDE = 13
    SIGHTING = 14
