"""Runs one driver inside a contender's environment: serve.py DRIVER ARGUMENTS.npz ITERATES.npy

A driver has a `NAME` and a function `prepare`, which does the set-up and returns the run to be timed. The name is
printed once; then each line of input is answered with the seconds of one more run.
"""

import importlib
import os
import sys
import time


def main() -> None:
    driver, given, returned = sys.argv[1:]
    # Thread pools take their size from the cores allowed at import.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import numpy as np

    answers, sys.stdout = sys.stdout, sys.stderr
    module, arguments = importlib.import_module(driver), dict(np.load(given))
    print(module.NAME, file=answers, flush=True)
    for _ in sys.stdin:
        run = module.prepare(**arguments)
        began = time.perf_counter()
        iterates = run()
        seconds = time.perf_counter() - began
        np.save(returned, iterates)
        print(seconds, file=answers, flush=True)


if __name__ == "__main__":
    main()
