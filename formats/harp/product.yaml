# S[&]T, HARP Conventions 1.0. They fix what a variable's name means, so the roles below follow from the names.
language: 1
format: harp/product
doc: A product in HARP's conventions, as harpconvert writes it in netCDF-3.
imports: [netcdf/classic]
endian: big
priority: -10
detect: is_netcdf() and contains(netcdf.attributes["Conventions"].text, "HARP-")

summary:
  source: netcdf.attributes["source_product"].text
  samples: len(samples)
  start: min(samples.time)
  stop: max(samples.time)

fields:
  netcdf: {type: netcdf_file, hidden: true, doc: "The dimensions, attributes and variables as they are stored."}
  samples:
    type: sample[default(netcdf.dimensions["time"].length, 1)]
    doc: One record for each position along HARP's dimension time. A variable without it is the same in all.

discover:
  sample:
    names: where(harp_is_wanted(), harp_names(), "")
    keep_case: true
    types: >
      where(harp_each(netcdf.variables.kind) == 2, "harp_text",
      where(harp_names() == "altitude" and "altitude" not in netcdf.variables.name, "harp_middle",
      where(harp_has("_avk") and harp_has("_apriori") and harp_each(harp_is_profile()), "harp_retrieval", "harp_variable")
      + "(" + harp_role() + ', "' + harp_gas() + '", "' + harp_standard_name() + '")'))
    units: harp_each(netcdf.variables.unit)
    docs: harp_each(netcdf.variables.description)

functions:
  # The variables are followed by the shared names, which a product that lacks them takes from others, as HARP does.
  harp_places(): '["latitude", "longitude", "altitude"]'
  harp_substitutes(): default(find(netcdf.variables.name, ["sensor_latitude", "sensor_longitude", "altitude_bounds"]), -1)
  harp_positions(): concat(range(len(netcdf.variables)), harp_substitutes())
  harp_is_wanted(): concat(netcdf.variables.name != "", harp_places() not in netcdf.variables.name) and harp_positions() >= 0
  harp_each(values): values[harp_positions()]
  harp_names(): concat(netcdf.variables.name, harp_places())
  harp_has(ending): harp_names() + ending in netcdf.variables.name
  harp_is_profile(): default(any(netcdf.variables.axes == "vertical", axis=1), false)

  harp_role(): >
    where(contains(harp_names(), "column_") and contains(harp_names(), "density") and harp_each(harp_is_profile())
    and not any(contains(harp_names()[:, None], ["_avk", "_amf", "_dfs", "_sic", "_covariance"]), axis=1), "per_layer",
    where(contains(harp_names(), "_uncertainty") or endswith(harp_names(), "_diff"), "difference",
    where(any(contains(harp_names()[:, None], ["azimuth_angle", "wind_direction", "longitude"]), axis=1), "direction", "plain")))
  harp_first_word(): before(replace(harp_names(), ["tropospheric_", "stratospheric_", "surface_", "toa_"], ""), "_")
  harp_gas(): where(harp_first_word() != lower(harp_first_word()) and simplify(harp_first_word()) == lower(harp_first_word()), harp_first_word(), "")
  harp_standard_name(): >
    where(harp_names() in ["latitude", "longitude", "altitude", "geopotential_height"], harp_names(),
    where(harp_names() in ["pressure", "temperature"], "air_" + harp_names(), ""))

  harp_stored(position): root().netcdf.variables[harp_positions()[position]]
  harp_is_series(variable): default(variable.axes[0] == "time", false)
  harp_start(variable): >
    variable.begin + index() * int(harp_is_series(variable))
    * (root().netcdf.record_size if variable.is_record else variable.step_size)
  harp_cell(variable, values): values[int(harp_is_series(variable)):]

  harp_seconds(unit): >
    [1e-6, 1e-6, 1e-3, 1e-3, 1, 1, 1, 1, 60, 60, 60, 3600, 3600, 3600, 3600, 86400, 86400, 86400, 604800][find(split(
    "us microseconds ms milliseconds s sec second seconds min minute minutes h hr hour hours d day days weeks"), lower(unit))]
  harp_time(value, unit): >
    to_time(strip(replace(after(unit, " since "), ["UTC", "Z", "T"], ["", "", " "])),
    "YYYY-MM-DD|YYYY-MM-DD hh:mm|YYYY-MM-DD hh:mm:ss|YYYY-MM-DD hh:mm:ss.fff|YYYY-MM-DD hh:mm:ss.ffffff")
    + mask(value, isnan(value)) * harp_seconds(before(unit, " since "))
  harp_unit(name): root().netcdf.variables[name].unit
  harp_begins(): harp_time(stored_start[0], harp_unit("datetime_start"))
  harp_ends(): harp_time(stored_stop[0], harp_unit("datetime_stop"))
  harp_duration(): default(stored_length[0] * harp_seconds(harp_unit("datetime_length")), default(harp_ends() - harp_begins(), 0))

types:
  sample:
    fields:
      stored_index: harp_numbers('"index"', 1)
      own_index: {value: "stored_index[0]", harp: index, hidden: true}
      own_name: {value: 'root().netcdf.attributes["source_product"].text', harp: source_product, hidden: true}
      stored_time: harp_clock('"datetime"', 1)
      stored_bounds: harp_clock('"datetime_bounds"', 2)
      stored_start: harp_clock('"datetime_start"', 1)
      stored_stop: harp_clock('"datetime_stop"', 1)
      stored_length: harp_clock('"datetime_length"', 1)
      time:
        value: >
          harp_time(stored_time[0], harp_unit("datetime")) if exists(stored_time) else
          harp_time(mean(stored_bounds), harp_unit("datetime_bounds")) if exists(stored_bounds) else
          harp_begins() + harp_duration() / 2 if exists(stored_start) else harp_ends() - harp_duration() / 2
        listed: true
        standard_name: time
        doc: The middle of the measurement.

  harp_number(variable):
    switch: $variable.kind
    cases: {byte: int8, short: int16, int: int32, float: float32, double: float64}
  harp_numbers(name, count):
    type: harp_number(root().netcdf.variables[$name])[$count]
    at: harp_start(root().netcdf.variables[$name])
    when: exists(root().netcdf.variables[$name].begin)
    hidden: true
  harp_clock(name, count):
    type: harp_numbers('$name', $count)
    requires:
      unit_of_time:
        rule: exists(harp_seconds(before(harp_unit($name), " since ")))
        message: the unit of $name is not known. Let harpconvert derive it in seconds or days
  harp_plain(type): {type: $type, role: plain}
  harp_direction(type): {type: $type, role: direction}
  harp_difference(type): {type: $type, role: difference}
  harp_per_layer(type): {type: $type, role: per_layer}
  harp_middle:
    value: mean(altitude_bounds, axis=-1)
    listed: true
    standard_name: altitude
    bounds: altitude_bounds
  harp_text(position):
    type: text(harp_stored($position).shape[-1])[*harp_cell(harp_stored($position), harp_stored($position).shape[:-1])]
    at: harp_start(harp_stored($position))
    terminator: "\0"
  harp_variable(position, role, gas, standard_name):
    type: harp_$role(harp_number(harp_stored($position))[*harp_cell(harp_stored($position), harp_stored($position).shape)])
    at: harp_start(harp_stored($position))
    dims_from: harp_cell(harp_stored($position), harp_stored($position).axes)
    gas: $gas
    standard_name: $standard_name
    uncertainty: ${field}_uncertainty
    apriori: ${field}_apriori
    bounds: ${field}_bounds
  harp_retrieval(position, role, gas, standard_name):
    type: harp_variable($position, $role, "$gas", "$standard_name")
    kernel: {matrix: "${field}_avk"}
