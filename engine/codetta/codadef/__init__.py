"""Translates the product definitions of ESA's CODA into our YAML. Nothing here runs when a product is read.

`xml_files` and `model` read the XML, and `expression_parser` its expressions. `structure`, `leaf_types`, `expressions`,
`variables` and `detection_rules` each translate their part. `libraries` states each type once, and `importing` writes
the files.
"""
