"""Reading and writing text files and tables. Nothing here knows any seismology."""
