language: 1
format: woudc/lidar
extends: woudc/extcsv
doc: Ozone profiles of a lidar from WOUDC, in extended CSV.
detect: >
  peek_text(1) in ["#", "*", '"', ",", ";", "s"]
  and (peek_text(1) == "*" or contains(lower(peek_text(4096)), "#content"))
  and any(contains(lower(line(find_lines("#CONTENT")[0] + [2, 3, 4])), "lidar"))

changes:
  woudc_place(): woudc_place_at(find_lines("#OZONE_PROFILE"))
  measurements:
    requires:
      one_place:
        rule: len(woudc_titles()) < 2 or not woudc_restated() or woudc_in_one_place()
        severity: warning
        message: the file holds profiles of several places or days; /parts has each by itself

fields:
  ozone_summary: tables_at(summary_row, concat(find_lines("#OZONE_SUMMARY"), find_lines("#PROFILE_SUMMARY")))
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
  # Where there are several summaries, nothing says which rows each describes.
  up_to_top:
    rule: len(ozone_summary) != 1 or max(profile.altitude_m) > ozone_summary[0].max_altitude - 1000
    severity: warning
    message: the profile ends below its MaxAltitude. Is the file cut off?

functions:
  woudc_in_order(x): all(x[1:] >= x[:-1]) or all(x[1:] <= x[:-1])
  woudc_in_one_place(): >
    all(parts.latitude == parts[0].latitude and parts.longitude == parts[0].longitude and parts.date == parts[0].date)
  woudc_restated(): len(find_lines("#LOCATION")) > 1 or len(find_lines("#TIMESTAMP")) > 1
  woudc_titles(): find_lines("#OZONE_PROFILE")
  woudc_title(): woudc_titles()[index()]

types:
  part:
    fields:
      profile:
        type: tables_at(level, find_lines("#OZONE_PROFILE")[index()])
        dims: [level]
      latitude: {type: station_latitude, value: "woudc_in_force(location, woudc_title()).latitude"}
      longitude: {type: station_longitude, value: "woudc_in_force(location, woudc_title()).longitude"}
      date: {value: "woudc_in_force(timestamp, woudc_title()).date", hidden: true}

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
      temperature: {type: woudc_reading, unit: K, standard_name: air_temperature}
      partial_pressure: {type: ozone_pressure, value: number_density * 1e9 * boltzmann() * temperature}
      number_density:
        type: woudc_reading
        optional: false
        unit: molecules/cm3
        standard_name: number_concentration_of_ozone_molecules_in_air
        gas: O3
        aliases: [OzoneDensity]
        uncertainty: number_density_error
        requires:
          one_profile:
            rule: len(woudc_titles()) < 2 or woudc_in_order(siblings().altitude_m)
            severity: warning
            message: the file holds several profiles; /parts has each by itself
      number_density_error: {type: woudc_reading, unit: molecules/cm3, gas: O3, aliases: [StandardError]}
      vmr: {type: ozone_ratio, value: "number_density / mask(air_density, air_density <= 0)"}
      altitude_m: {type: woudc_height, optional: false, heading: Altitude}
      range_resolution: {type: amount, unit: m, aliases: [RangeResolution]}
      air_density: {type: woudc_reading, unit: molecules/cm3, aliases: [AirDensity]}
      cell_count: {value: sum(valid(row_cells(1))), hidden: true}
    checks:
      all_cells:
        rule: not row_lost_a_cell()
        severity: warning
        message: the row has a cell less than its neighbour, so its values may be in the wrong columns
      possible_ozone: {rule: abs(number_density) < 2e13, severity: warning, message: the density of ozone is impossible}
      possible_air:
        rule: 100 < temperature < 340 and 1e11 < air_density < 4e19
        severity: warning
        message: the temperature or the density of the air is impossible
      possible_altitude: {rule: -0.5 < altitude < 120, severity: warning, message: the altitude is impossible}
