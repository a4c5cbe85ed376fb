"""Magnitude scales: for each, one definition of its formula, its range, and how it is read from a record.

The formulae are in ``local`` (ML), ``lg``, ``body_wave`` and ``surface_wave``. Adding a scale means adding one
``Scale`` to the ``SCALES`` of such a module.
"""
