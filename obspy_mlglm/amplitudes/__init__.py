"""From records to amplitude readings: a value, a bound, or a rejection with its reason."""
