"""Iiduka, "Almost Sure Convergence of Random Projected Proximal and Subgradient Algorithms"."""
