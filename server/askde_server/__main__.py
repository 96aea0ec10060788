"""The server's entry point. `askde serve` replaces itself with this."""

import asyncio
import logging
import os
import sys

from askde_algorithms.errors import AskdeError, InvalidArgumentError
from askde_server import settings


def main() -> int:
    chosen = settings.parse(sys.argv[1:])
    # These are read on import. Threads in BLAS would change the last bits of a model's fit.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
    from askde_server.serve import serve

    level = logging.WARNING if chosen.private else logging.INFO
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("askde").setLevel(level)
    try:
        asyncio.run(serve(chosen))
    except AskdeError as error:
        print(f"askde: {error}", file=sys.stderr)
        return 2 if isinstance(error, InvalidArgumentError) else 1
    except (asyncio.CancelledError, KeyboardInterrupt):
        pass
    return 0


if __name__ == "__main__":
    sys.exit(main())
