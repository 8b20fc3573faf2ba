"""Where bytes come from: files, URLs, buffers, compressed streams, archives and companion files.

This layer knows nothing of what the bytes mean. Archives and listings are imported only when they are needed.
"""

from codetta.home import is_url
from codetta.source.input_files import Input, StorageOptions, is_elsewhere, resolved
from codetta.source.opening import Openable, companion_paths, open_source
from codetta.source.sources import Source

__all__ = [
    "Input",
    "Openable",
    "Source",
    "StorageOptions",
    "companion_paths",
    "is_elsewhere",
    "is_url",
    "open_source",
    "resolved",
]
