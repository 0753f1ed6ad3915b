"""The settings with which CVXPY's solvers are tried."""

import warnings
from typing import Any


def _clarabel(tolerance: float, **more: Any) -> dict[str, Any]:
    return {"solver": "CLARABEL", "tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance, **more}


ATTEMPTS: tuple[dict[str, Any], ...] = (
    _clarabel(1e-10),
    _clarabel(1e-12, max_step_fraction=0.8, max_iter=500),
    _clarabel(1e-9, equilibrate_enable=False, max_step_fraction=0.9),
    {"solver": "SCS", "eps": 1e-10, "max_iters": 50_000},
)


def solve_quietly(program: Any, options: dict[str, Any]) -> str:
    """The solver's status, in one word where it is not "optimal"."""
    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # "may be inaccurate": the caller judges that
        try:
            program.solve(**options)
        except (cp.SolverError, ValueError):  # SCS raises ValueError for a program without constraints
            return "failed"
    return str(program.status).removesuffix("_inaccurate")
