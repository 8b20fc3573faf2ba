"""Products and pairs in the conventions of HARP, the toolkit of the Atmospheric Toolbox."""
