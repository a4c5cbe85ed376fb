"""The censored likelihood, and the one solver that every inversion uses.

This folder needs only NumPy and SciPy, and knows no seismology. Its data are *values*, each of which is either
*exact* or a *bound*. To a seismologist an exact value is a measured station magnitude, an upper bound is a signal
lost in noise, and a lower bound is a clipped record.

The statistics, in the order in which to read them:

- `likelihood`: the Gaussian likelihood of exact values and bounds, with its derivatives.
- `groups`: the mean and the median of each of many groups, such as the station magnitudes of each event.
- `solver`: the maximum-likelihood fit of any linear model. `newton` holds its iteration.
- `covariance`: the errors of the fitted terms.
- `two_way`: the model of row, column and cell terms, such as those of events, stations and paths.
- `connectivity`: which terms of that model the data determine.
- `outliers`: the rejection of gross errors from a fit.
- `change_points`: the steps in the level of a series, such as those of a station's gain.

The linear algebra beneath them:

- `normal_equations`: the description of a linear model, and its weighted least-squares equations.
- `cholesky` and `short_rows`: the factorisation and the sparse products that make those equations fast.
"""
