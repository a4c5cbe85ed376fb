"""What a network's own readings say of its faults: changes of gain, and trends with distance, depth or magnitude.

- `findings`: the entry point, and the base of the results that have diagnostics.
- `observations` and `sources`: the station magnitudes of one scale, and the groups of events that share their paths.
- `comparison`: each station magnitude against the other stations of its event.
- `gain` and `witnesses`: the search for changes of gain, and what the other stations say of each.
- `shared_errors`: the errors that the readings of one path share.
- `trends` and `detection`: the tests for trends, and the readings that no threshold of detection has biased.
- `tables` and `notes`: what is said of both.
"""
