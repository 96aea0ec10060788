import sys

from askde._cli.main import main

sys.exit(main())
