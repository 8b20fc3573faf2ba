language: 1
format: woudc/lidar
extends: woudc/extcsv
doc: Ozone profiles of a lidar from WOUDC, in extended CSV.
detect: >
  peek_text(1) in ["#", "*", '"', ",", ";", "s"]
  and (peek_text(1) == "*" or contains(lower(peek_text(4096)), "#content"))
  and any(contains(lower(line(find_lines("#CONTENT")[0] + [2, 3, 4])), "lidar"))

fields:
  ozone_summary: titled(summary_row, OZONE_SUMMARY)
  profile:
    type: measurements(level, OZONE_PROFILE)
    dims: [level]
    doc: The rows of all tables OZONE_PROFILE, in the order of the file.
  parts:
    type: part[len(find_lines("#OZONE_PROFILE"))]
    doc: Each of those tables by itself.

discover:
  level: {columns: profile}

checks:
  one_profile:
    rule: all(profile.altitude[1:] > profile.altitude[:-1]) or all(profile.altitude[1:] < profile.altitude[:-1])
    severity: warning
    message: the altitudes are not in order, so /profile may hold several profiles; /parts has each by itself

types:
  part:
    fields:
      profile:
        type: tables_at(level, find_lines("#OZONE_PROFILE")[index()])
        dims: [level]

  summary_row:
    fields:
      altitudes: amount
      min_altitude: {type: amount, unit: m, aliases: [MinAltitude]}
      max_altitude: {type: amount, unit: m, aliases: [MaxAltitude]}
      start_date, start_time, end_date, end_time: words
      pulses_averaged: {type: amount, aliases: [PulsesAveraged]}

  level:
    fields:
      altitude: {type: level_altitude, value: altitude_m / 1000}
      pressure: {type: level_pressure, value: air_density * 1e4 * boltzmann() * temperature}
      temperature: {type: small_amount, unit: K, standard_name: air_temperature}
      partial_pressure: {type: ozone_pressure, value: number_density * 1e9 * boltzmann() * temperature}
      number_density:
        type: amount
        optional: false
        unit: molecules/cm3
        standard_name: number_concentration_of_ozone_molecules_in_air
        gas: O3
        aliases: [OzoneDensity]
        uncertainty: number_density_error
      number_density_error: {type: amount, unit: molecules/cm3, gas: O3, aliases: [StandardError]}
      vmr: {type: ozone_ratio, value: "number_density / mask(air_density, air_density <= 0)"}
      altitude_m: {type: amount, optional: false, heading: Altitude, unit: m}
      range_resolution: {type: amount, unit: m, aliases: [RangeResolution]}
      air_density: {type: amount, unit: molecules/cm3, aliases: [AirDensity]}
