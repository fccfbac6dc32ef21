"""Array routines that know nothing of statistics."""
