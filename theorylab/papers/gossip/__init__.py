"""Lee and Nedić, "Asynchronous Gossip-Based Random Projection Algorithms for Fully Distributed Problems"."""
