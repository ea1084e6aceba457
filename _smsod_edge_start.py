"""The console script. It stands outside the package in order to run before NumPy is imported.

Under a small address-space limit, NumPy's BLAS ends the process with no word of the cause.
"""

import gc
import os
import sys

_ROOMY = 1_000_000_000


def _numpy_loads() -> bool:
    child = os.fork()
    if child == 0:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        os.setsid()  # a BLAS that fails may interrupt its whole process group
        try:
            import smsod_edge.cli  # noqa: F401

            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def main() -> int:
    if os.name == "posix":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if 0 < limit < _ROOMY:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread reserves about 40 MB
            if not _numpy_loads():
                cause = f"NumPy does not load within the address-space limit of {limit // 10**6} MB"
                print(f"Out of memory: {cause}. Raise it (ulimit -v) to about 200 MB.", file=sys.stderr)
                return 1
    from smsod_edge.cli import main

    gc.freeze()  # what is imported stays, and searching it for cycles would delay the exit
    return main()


if __name__ == "__main__":
    sys.exit(main())
