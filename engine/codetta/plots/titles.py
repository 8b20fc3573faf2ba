"""What a definition calls a data set, for the title of a picture."""

import itertools
import re

from codetta.labelled.conventions import first_sentence
from codetta.language.tree import Record


def topic(record: Record) -> str:
    """What such records are about. Where a file has many data sets each says so itself; else its format does."""
    docs = [scope.field.doc for scope in record.outward() if scope.field and scope.field.doc]
    data_sets = (field for field in record.definition.root.listed if field.is_array and field.record)
    is_one_of_many = any(itertools.islice(data_sets, 2, None))  # asking all would build the types of all
    doc = docs[-1] if docs and (is_one_of_many or not record.definition.doc) else record.definition.doc
    return re.sub(r" \(\.\w+\)$", "", first_sentence(doc))  # without the extension of its files
