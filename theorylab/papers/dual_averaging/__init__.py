"""Duchi, Agarwal and Wainwright, "Dual Averaging for Distributed Optimization"."""
