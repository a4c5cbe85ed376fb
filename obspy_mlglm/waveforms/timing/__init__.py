"""When waves reach a station, and so where on a record they are looked for. Times are seconds after the origin.

- ``geometry`` is where a station lies from an event. ``travel_times`` and ``flat_layers`` predict arrivals,
  ``velocity_files`` reads the layers that a setting names, and ``onset`` finds an arrival on a record.
- ``windows`` places the fixed window of each wave, and ``neighbours`` keeps it clear of other events.
- For ML and Lg, ``picks`` checks the picks, ``local_arrivals`` gives the range of each arrival, and ``station_timing``
  adds those of the neighbouring events.
"""
