# ALIAS: use io.formats.quakeml.identifiers
from obspy_mlglm.io.formats.quakeml.identifiers import PREFIX, event_names, id_part, set_tag

__all__ = ["PREFIX", "event_names", "id_part", "set_tag"]
