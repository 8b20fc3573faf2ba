# A profile whose columns and units each file states itself. A format that imports this has `header`, the matrix
# `values`, and `columns`: their units, missing values and scales, and the position of each quantity among them.
language: 1
library: sondes/columns
imports: [sondes/common]

functions:
  scaled(): mask(values, values == columns.missing) * columns.scales
  column(i): scaled()[:, i]
  height_at(): default(columns.geopotential, columns.geometric)
  # What one of the unit of column i is worth, if it is one of these.
  worth(i, units, values): values[find(units, simplify(columns.units[i]))]
  in_hpa(i): worth(i, ["hpa", "mb", "mbar", "millibar", "millibars", "pa", "kpa"], [1, 1, 1, 1, 1, 0.01, 10])
  in_mpa(i): worth(i, ["mpa", "millipascal", "nb", "nbar", "nanobar", "pa", "hpa"], [1, 1, 0.1, 0.1, 0.1, 1e3, 1e5])
  per_km(i): worth(i, ["km", "gpkm", "m", "gpm", "gmp", "meters", "metres"], [1, 1, 1e3, 1e3, 1e3, 1e3, 1e3])
  zero_in_kelvin(i): >
    0 if simplify(columns.units[i]) in ["k", "degk", "kelvin"] else
    273.15 if simplify(columns.units[i]) in ["c", "oc", "ºc", "degc", "degreec", "degreesc", "celsius", "degreescelsius"]
    else None

types:
  file_column(position):
    listed: true
    value: column($position)[index()]

  level:
    fields:
      altitude:
        type: level_altitude
        value: >
          (geometric(column(height_at()) / per_km(height_at()), header.latitude) if exists(columns.geopotential)
          else column(height_at()) / per_km(height_at()))[index()]
        requires:
          unit:
            rule: exists(per_km(height_at()))
            message: no column is a height in m or km; see /columns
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
            rule: 100 < mean(column(columns.temperature)) + zero_in_kelvin(columns.temperature) < 400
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
