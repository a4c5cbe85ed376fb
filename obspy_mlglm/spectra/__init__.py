"""Spectra of phase windows, and what is inferred from them: t*, sources, Q and site terms."""
