"""The limit for dual averaging: a loop in C, written for one case and vectorized over eight trials."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import baselines
from benchmarks.outside import Unavailable
from benchmarks.racing import Case, Contender, plain
from theorylab.engine.compiler.arguments import aligned

TRIALS = 8
FLAGS = ("-O3", "-march=native", "-fopenmp-simd", "-fno-math-errno", "-shared", "-fPIC")


def dual_averaging(case: Case) -> Contender:
    compiler = shutil.which("cc")
    with tempfile.TemporaryDirectory() as folder:
        command = [compiler, *FLAGS, "-o", f"{folder}/loop.so", Path(__file__).with_name("dual_averaging.c"), "-lm"]
        if not compiler or subprocess.run(command, capture_output=True).returncode:
            raise Unavailable("there is no C compiler that takes these flags")
        function = ctypes.CDLL(f"{folder}/loop.so").dual_averaging
    weights, (signed_features, radius) = case.network.weights, baselines.hinge_arrays(case)
    numbers = ctypes.c_double(radius), ctypes.c_double(baselines.theorem_scale(case))
    arrays = weights.indptr.astype(np.intc), weights.indices.astype(np.intc), weights.data, signed_features

    def loop() -> np.ndarray:
        average = aligned(*signed_features.shape, TRIALS)
        function(len(average), case.steps, *numbers, *(array.ctypes for array in (*arrays, average)))
        return average[..., 0]

    return plain(loop, case.work * TRIALS, "C loop")
