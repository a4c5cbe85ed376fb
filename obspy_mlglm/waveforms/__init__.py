"""From records to amplitude readings: data access, quality checks, responses, windows and picking."""
