"""`python -m emgjax` is `emgjax`."""

import sys

from emgjax.cli import main

sys.exit(main())
