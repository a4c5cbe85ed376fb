"""When waves reach a station, and so where on a record they are looked for. Times are seconds after the origin.

``travel_times`` predicts arrivals, and ``onset`` finds one on a record. ``geometry`` is where a station lies from an
event. ``windows`` places each wave's time window, and ``neighbours`` fits it between the waves of other events.
``flat_layers`` gives the travel times near the source, and ``velocity_files`` reads a local model for them.
"""
