"""Which definitions there are: the search path, the registry, the cache and the linter."""
