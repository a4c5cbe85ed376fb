"""Event magnitudes from corrected station magnitudes: their averages, their errors, and their table."""
