"""Check decentralized convex optimization algorithms against their theory."""
