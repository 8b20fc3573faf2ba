"""YAML to a checked, immutable type tree, with its expressions. Nothing here touches a product."""
