"""Towfic and Sayed's penalized diffusion."""
