"""Constants that the papers' statements need: regularity, and diffusion's fixed points."""
