"""QuakeML, and the ObsPy Catalog that stands for it: the reader, the writer, and the ids and tags they share."""
