"""Graph families, weight rules, spectra, and time-varying and random links."""
