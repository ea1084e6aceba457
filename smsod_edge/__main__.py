import gc
import sys

from .cli import main

if __name__ == "__main__":
    gc.freeze()  # as the console script does
    sys.exit(main())
