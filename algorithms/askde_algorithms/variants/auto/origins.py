"""Which part of `auto` made a probe. It stands in the batch's `strategy`."""

from enum import IntEnum


class Origin(IntEnum):
    SCATTERED = 0  # around the quadratic model's minimum
    EXACT = 1  # at it
    ON_LINE = 2
    COMBINED = 3  # from several lines
    RETREAT = 4
    OPENING = 5  # this and all that follow are a region's
    PROCESS = 6
    QUADRATIC = 7
