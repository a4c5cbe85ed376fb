"""Synthetic data with known true values, and independent implementations to test against."""

from pathlib import Path

#: Tables from the papers, and the files that earlier releases wrote.
PUBLISHED = Path(__file__).parents[1] / "published"
STORED = Path(__file__).parents[1] / "stored"
