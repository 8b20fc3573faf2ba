"""Where bytes come from: files, buffers, gzip streams, archives and companion files.

This layer knows nothing of what the bytes mean.
"""

from codetta.source.listing import expand, members, stamp
from codetta.source.opening import Openable, Source, companion_paths, open_source

__all__ = ["Openable", "Source", "companion_paths", "expand", "members", "open_source", "stamp"]
