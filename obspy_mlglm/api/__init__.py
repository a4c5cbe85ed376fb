"""The public functions and their results. Files are opened and settings are resolved here, once."""
