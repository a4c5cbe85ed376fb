"""The two-way model, with an optional interaction::

    value = row + column + cell(class of the row, column) + error

With events as rows, stations as columns and source regions as classes, a cell is a path, and this is equation 15 of
Jih et al. (1993). Without cells it is their equation 16.

The data fix only sums of terms, so the model is fitted in two steps. `model.solve_effects` finds one solution, with
a term of each connected part pinned at zero. `baseline.constrain_effects` then moves it to the baseline that was asked
for.

Without shrinkage, column + cell is one free term for each cell, and the classes share nothing but σ. The model is
solved so, in small blocks. Each sum is split afterwards by least squares over the cells, which makes the cells sum
to zero over each class and over each column.

With shrinkage, the cells are random terms. `shrinkage` estimates their variance and fits them, `cells` holds their
normal equations, and `zero_sums` their errors. They meet the same sums of zero by themselves.
"""
