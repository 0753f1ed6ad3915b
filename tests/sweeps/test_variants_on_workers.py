"""A real sweep, of a variant whose file the workers never see."""

from functools import partial

import theorylab as tl
from theorylab.sweeps.sweep import spread

VARIANT = """
import theorylab as tl

class Mine(tl.Algorithm):
    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        v = env.mix(state["x"])
        return {"x": env.project(v - 3 * env.subgradient(v) / (env.k + 1) ** 0.5)}
"""


def test_one_worker_two_workers_and_dask_agree(tmp_path, dask_scheduler):
    file = tmp_path / "mine.py"
    file.write_text(VARIANT)
    variant = tl.algorithm(f"{file}:Mine")
    file.unlink()
    options = {"graphs": ["cycle"], "sizes": [8, 12, 16], "protocols": ["theorem", "hard"], "trials": 3}
    alone, local, cluster = (
        tl.scaling(variant, workers=workers, **options).records
        for workers in (tl.Workers(jobs=1), tl.Workers(jobs=2), tl.Workers(scheduler=dask_scheduler))
    )
    assert alone == local == cluster
    assert {record["status"] for record in alone} == {"hit"}
    insisting = partial(tl.run, variant, tl.problem("hinge", 8), "cycle:8", compiled="always")
    (remote,) = spread(insisting, [50], tl.Workers(scheduler=dask_scheduler))
    assert remote.compiled and (remote.estimates == insisting(50).estimates).all()
