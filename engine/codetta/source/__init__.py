"""Where bytes come from: files, URLs, buffers, compressed streams, archives and companion files.

This layer knows nothing of what the bytes mean.
"""

from codetta.source.addresses import Address, StorageOptions, addressed, is_elsewhere, is_url
from codetta.source.listing import expand, members, stamp
from codetta.source.opening import Openable, companion_paths, open_source, resolved
from codetta.source.sources import Source

__all__ = [
    "Address",
    "Openable",
    "Source",
    "StorageOptions",
    "addressed",
    "companion_paths",
    "expand",
    "is_elsewhere",
    "is_url",
    "members",
    "open_source",
    "resolved",
    "stamp",
]
