"""`python -m cslearn`."""

import sys

from cslearn.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
