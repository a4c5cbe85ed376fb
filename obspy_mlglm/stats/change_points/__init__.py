"""Steps in the level of a series of censored values.

- `series`: the series, its level and its isolated gross errors.
- `steps`: the size and the significance of a step, where clusters of values share an error.
- `search`: finding all steps of a series.
"""
