"""From records to amplitude readings: a value, a bound, or a rejection with its reason.

From the outside in:

- ``measure`` runs all events and makes the table, and ``event`` measures one event on all its channels.
- ``preprocess`` checks a record and simulates a standard instrument, and ``peaks`` finds the peaks of that trace.
- ``noise`` places the noise window, and says what a signal must exceed.
- ``amplitude`` applies a scale's rule and decides on a value or a bound. ``reading`` converts the value to nm.
- ``noise_bound`` is the upper bound of a signal that is lost in noise, and ``clipping_bound`` the lower bound of
  one that is clipped.
"""
