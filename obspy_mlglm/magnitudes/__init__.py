"""From readings to event magnitudes: network averages, the joint inversion, and station corrections."""
