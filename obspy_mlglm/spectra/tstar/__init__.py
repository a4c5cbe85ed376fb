"""The attenuation factor t* across a network (Gao 1997).

``inversion`` runs the steps. ``measure`` and ``onsets`` give each event a spectrum for each station. ``spectral_ratio``
or ``multi_step`` then fits the event, and ``average`` combines the events. ``multi_step`` repeats the inversion of
``common_spectrum``, whose likelihood is in ``rice`` and whose linear algebra is in ``normal_equations``.
"""
