"""What each ask was answered, so that a repeated ask gets the same trials."""

from collections.abc import Container

from askde_algorithms.state import Stateful

REMEMBERED_TRIALS = 1_000


class Requests(Stateful):
    """An answer is kept while any of its trials is open, and for the latest 1,000 trials."""

    saved = ("answers", "since_pruning")

    def __init__(self) -> None:
        self.answers: dict[str, list[int]] = {}
        self.since_pruning = 0

    def remember(self, request: str, ids: list[int], still_open: Container[int]) -> None:
        self.answers[request] = ids
        self.since_pruning += len(ids)
        if self.since_pruning < REMEMBERED_TRIALS // 4:
            return
        self.since_pruning = newer = 0
        for old, answer in reversed(list(self.answers.items())):
            if newer >= REMEMBERED_TRIALS and not any(trial in still_open for trial in answer):
                del self.answers[old]
            newer += len(answer)
