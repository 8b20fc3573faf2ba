# A profile whose columns and units each file states itself. A format that imports this has `header`, the matrix
# `values`, and `columns`: their units, missing values and scales, and the position of each quantity among them.
language: 1
library: sondes/columns
imports: [sondes/common, sondes/levels]

functions:
  scaled(): mask(values, values == columns.missing) * columns.scales
  column(i): scaled()[:, i]
  height_at(): default(columns.geopotential, columns.geometric)
  # Case does not count, so MPa is a millipascal too.
  in_hpa(i): to_unit(1, lower(columns.units[i]), "hPa")
  in_mpa(i): to_unit(1, lower(columns.units[i]), "mPa")
  per_km(i): to_unit(1, "km", lower(columns.units[i]))
  zero_in_kelvin(i): to_unit(0, columns.units[i], "K")
  # For a format that adds units: what one of the unit of column i is worth, if it is one of these.
  worth(i, units, values): values[find(units, simplify(columns.units[i]))]
  sonde_geopotential(): geometric(column(columns.geopotential) / per_km(columns.geopotential), header.latitude)[index()]
  sonde_gps_height(): (column(columns.geometric) / per_km(columns.geometric))[index()]

types:
  file_column(position):
    listed: true
    value: column($position)[index()]
  plain_file_column(position):
    listed: true
    role: plain
    value: column($position)[index()]
  direction_file_column(position):
    listed: true
    role: direction
    value: column($position)[index()]

  level:
    extends: sonde_level
    fields:
      altitude:
        type: sonde_altitude
        requires:
          unit:
            rule: exists(per_km(height_at())) if exists(height_at()) else hypso_is_possible()
            message: no column is a height in m or km; see /columns
          given:
            rule: not sonde_lacks_heights() or any(valid(siblings().stated_altitude)) or hypso_is_possible()
            severity: warning
            message: the file gives no heights. To derive them takes the station's height, and a flight that starts there
          no_wide_gap:
            rule: not (sonde_lacks_heights() and hypso_is_possible() and hypso_has_wide_gap())
            severity: warning
            message: the heights are derived across a wide gap in pressure or temperature, and may be wrong above it
      pressure:
        type: level_pressure
        value: (column(columns.pressure) * in_hpa(columns.pressure))[index()]
        requires:
          unit:
            rule: exists(in_hpa(columns.pressure))
            message: no column is the pressure in hPa, mbar, Pa or kPa; see /columns
      temperature:
        type: level_temperature
        value: (column(columns.temperature) + zero_in_kelvin(columns.temperature))[index()]
        requires:
          unit:
            rule: exists(zero_in_kelvin(columns.temperature))
            message: no column is the temperature in K or degrees Celsius; see /columns
          of_air:
            rule: abs(mean(column(columns.temperature)) + zero_in_kelvin(columns.temperature) - 250) < 150
            message: the temperatures cannot be in the unit that their column states; see /columns
      partial_pressure:
        type: ozone_pressure
        value: (column(columns.ozone) * in_mpa(columns.ozone))[index()]
        requires:
          unit:
            rule: exists(in_mpa(columns.ozone))
            message: no column is the partial pressure of ozone in mPa, nbar or Pa; see /columns
      number_density: ozone_density
      vmr: ozone_ratio
      altitude_derived: sonde_altitude_derived
      stated_altitude:
        value: sonde_geopotential() if exists(sonde_geopotential()) else sonde_gps_height()
        unit: km
        hidden: true
