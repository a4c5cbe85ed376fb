"""What a map shows, read from files: values at places, source regions, and overlays."""
