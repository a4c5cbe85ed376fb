"""Reading and writing text files and tables, as people and their spreadsheets save them.

A table passes through ``files`` (is it there?), ``encoding`` (bytes to text), ``headers`` (where it starts, and its
delimiter), ``cells`` (text to columns) and ``values`` (decimal marks). ``tables`` runs these steps, and writes
tables. ``dates`` reads times, and ``columns`` maps a file's columns to the package's.

All that this folder knows of seismology is what columns are called, and which of them hold numbers.
"""
