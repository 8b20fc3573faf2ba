"""Translates the product definitions of ESA's CODA into our YAML. Nothing here runs when a product is read.

`archive` and `model` read the XML, and `syntax` its expressions. `structure`, `leaves`, `expressions`, `variables`
and `detection` each translate their part. `shelf` states each type once, and `importing` writes the files.
"""
