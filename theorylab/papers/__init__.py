"""The papers' statements as claims: a folder for each paper, named for its method."""
