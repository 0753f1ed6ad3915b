"""What a claim is, the search for its violations, and the constants that claims need."""
