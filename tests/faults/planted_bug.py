"""A server that now and then acknowledges a result which it has not stored."""

import itertools
import sys

from askde_server.__main__ import main
from askde_server.store.journal import Journal

honest_commit, turns = Journal.commit, itertools.count(1)


async def forgetful_commit(self, commit, *, watch):
    if commit is not None and commit.trials and next(turns) % 30 == 0:
        self._head = b"0:forgotten"  # so that the study is loaded again
        return None
    return await honest_commit(self, commit, watch=watch)


if __name__ == "__main__":
    Journal.commit = forgetful_commit
    sys.exit(main())
