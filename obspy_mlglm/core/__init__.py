"""The types that every layer shares: errors, the readings table, reasons, settings and origins."""
