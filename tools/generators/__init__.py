"""Writers of synthetic products. They share no code with the engine, so that they can judge it."""
