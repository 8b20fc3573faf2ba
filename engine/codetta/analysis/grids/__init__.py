"""`grid`: maps and zonal means of many products."""
