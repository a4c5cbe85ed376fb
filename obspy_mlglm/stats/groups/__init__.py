"""Statistics of many small groups at once, such as the station magnitudes of each event."""
