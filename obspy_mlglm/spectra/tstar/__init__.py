"""The attenuation factor t* across a network (Gao 1997)."""
