# ALIAS: use core.notes.first_few
from obspy_mlglm.core.notes import first_few as first_few
