"""The type tree of a definition, and the expressions bound to it. Nothing here touches a product."""
