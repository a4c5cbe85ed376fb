"""The report: one HTML page that loads nothing from outside.

``page`` fills the templates with ``tables``, ``rejections``, ``pictures`` and, for magnitudes, ``events`` and their
``seismograms``. Counts and not seconds limit each part, so that the same result always gives the same page.
"""
