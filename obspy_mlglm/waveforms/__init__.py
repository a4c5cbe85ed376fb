"""Finding, checking and correcting records, for every method that measures waveforms.

Start at :mod:`planner`, which chooses the records of each event and hands out their samples and responses.
"""
