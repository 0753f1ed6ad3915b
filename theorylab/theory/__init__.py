"""What a claim is, the search for its violations, and Hypothesis strategies."""
