"""Statistics of many small groups at once, such as the station magnitudes of each event.

- `values`: the exact values and the bounds, with the group of each.
- `means` and `medians`: the centre of each group.
- `pooling`: what the other groups say of a group's σ.
- `limits`: the confidence limit of a group that has only bounds.
- `outliers`: the gross errors within each group.
- `false_bounds`: the bounds of a reporter that other values keep contradicting.
- `correlation`: the error that values from one direction share.
"""
