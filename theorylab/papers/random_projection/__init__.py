"""Lee and Nedić, "Distributed Random Projection Algorithm for Convex Optimization"."""
