"""Records `init`, `step` and `estimate` as a program. Nothing here knows Numba or CVXPY."""
