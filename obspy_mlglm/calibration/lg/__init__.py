"""The attenuation of Lg paths, Q(f) = Q0 f^η.

Both fits start from `readings` and end in `paths`. `path_q` fits each path to events of known magnitude. `inversion`
solves for the magnitudes too, with `baseline`, `model` and `bias`. `known_values` converts the user's tables.
"""
