# The fields are in the bundled library, formats/netcdf/classic.yaml, which HARP's products use too.
language: 1
format: gallery/netcdf
doc: netCDF classic, also with 64-bit offsets. netCDF-4 files are HDF5, and are not read.
imports: [netcdf/classic]
detect: is_netcdf()
priority: -20  # a format that is built on netCDF knows more

fields:
  header: {type: netcdf_file, hidden: true}
  dimensions: {value: header.dimensions}
  attributes: {value: header.attributes}
  variables: {value: header.variables}
