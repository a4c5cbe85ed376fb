"""Figures and maps, one subject to a module. They draw the results that they are given."""
