"""The papers' statements as claims, the constants that they need, and Hypothesis strategies."""
