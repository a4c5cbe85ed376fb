"""Picks that are given beside the events.

``tables`` reads them as the pickers and associators write them. ``stations`` finds their stations and the times at
which waves are due there, and ``assignment`` gives each pick to its origin. ``unused`` counts those that are left out.
"""
