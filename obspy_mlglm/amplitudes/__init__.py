"""From records to amplitude readings: a value, a bound, or a rejection with its reason.

From the outside in:

- ``measure`` runs all events and makes the table, and ``event`` measures one event on all its channels.
- ``preprocess`` simulates a standard instrument in a fixed window, and ``local`` does so in the window of ML, which
  is fitted to each record. ``lg`` keeps Lg apart from other events.
- ``record_checks`` rejects a record that cannot be read, and ``peaks`` finds the peaks of a simulated trace.
- ``noise`` places the noise window, and says what a signal must exceed.
- ``amplitude`` applies a scale's rule and decides on a value or a bound. ``reading`` converts the value to nm.
- ``noise_bound`` is the upper bound of a signal that is lost in noise, and ``clipping_bound`` the lower bound of
  one that is clipped.
- ``rows`` writes a reading into its row.
"""
