"""`python -m emgjax.train` is `emgjax train`."""

import sys

from emgjax.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
