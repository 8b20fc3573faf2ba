"""Values with their names, axes and units: the xarray backend, exports and plots.

`items` and `selection` say what a path holds, and need only NumPy. Each other module serves one library or one
kind of file. xarray imports `backend` whenever it lists its engines, so nothing is imported here.
"""
