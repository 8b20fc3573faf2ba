language: 1
format: woudc/total-ozone
extends: woudc/extcsv
doc: Daily total ozone of a station from WOUDC, in extended CSV.
detect: >
  peek_text(1) in ["#", "*", '"', ",", ";", "s"]
  and (peek_text(1) == "*" or contains(lower(peek_text(4096)), "#content"))
  and any(contains(replace(lower(line(find_lines("#CONTENT")[0] + [2, 3, 4])), "totalozoneobs", ""), "totalozone"))

changes:
  woudc_header.start_time:
    value: date_of(timestamp[0].date) + default(time_of_day() - utc_offset(), 0)
    doc: The time of the first table TIMESTAMP, which is mostly just a date.

fields:
  daily:
    type: measurements(day, DAILY)
    dims: [day]
    doc: One record for each day.
  monthly: titled(month, MONTHLY)

discover:
  day: {columns: daily}

checks:
  by_day:
    rule: >
      not mean(mask(cos(radians(15 * (daily.utc_mean - 12) + daily.longitude)),
      abs(daily.utc_mean) > 48 or abs(daily.latitude) >= 60)) < 0.5
    severity: warning
    message: the times UTC_Mean lie far from the station's noon; its longitude may be wrong, or they are not in UTC

functions:
  # The date is local, so far from Greenwich an hour of UTC can lie on the day before or after it.
  woudc_on_day(hours, offset): hours - 24 * floor((hours + offset / 3600) / 24) if default(offset, 0) != 0 else hours
  woudc_noon(longitude): 12 - default((longitude + 180) % 360 - 180, 0) / 15
  on_local_day(hours): woudc_on_day(hours, utc_offset())
  solar_noon(): woudc_noon(header.longitude)
  woudc_moves(): len(location) > 1
  woudc_here(table): woudc_in_force(table, line_number())
  woudc_mean_hour(): mask(utc_mean, abs(utc_mean) > 48)
  woudc_hour(): >
    default(woudc_on_day(woudc_mean_hour(), to_seconds(woudc_here(timestamp).utc_offset)), woudc_noon(longitude))
    if woudc_moves() else default(on_local_day(woudc_mean_hour()), solar_noon())

types:
  woudc_spread: {type: woudc_total, fill: [-1, -9, -9.9, -99, -99.9, 999, 999.9, 9999]}

  day:
    fields:
      time:
        value: date_of(date) + round(3600 * woudc_hour())
        standard_name: time
        listed: true
        doc: The mean time of the day's observations in UTC, or else the station's noon.
      column:
        type: woudc_total
        optional: false
        standard_name: atmosphere_mole_content_of_ozone
        aliases: [ColumnO3]
        doc: The total column of ozone.
      date: text(20)
      wl_code: {type: text(16), optional: true, aliases: [WLCode]}
      obs_code: {type: text(16), optional: true, aliases: [ObsCode]}
      std_dev_o3: {type: woudc_spread, role: difference, aliases: [StdDevO3]}
      utc_begin, utc_end, utc_mean: {type: amount, unit: h, fill: [99, 99.9, 99.99, 999, 999.9, 9999]}
      n_obs: {type: amount, aliases: [nObs]}
      m_mu: {type: amount, aliases: [mMu], doc: The harmonic mean of the relative slant path through the ozone layer.}
      column_so2: {type: amount, unit: DU, gas: SO2, aliases: [ColumnSO2]}
      latitude:
        type: station_latitude
        value: default(stated_latitude, woudc_here(location).latitude if woudc_moves() else header.latitude)
        listed: true
      longitude:
        type: station_longitude
        value: default(stated_longitude, woudc_here(location).longitude if woudc_moves() else header.longitude)
        listed: true
      station: {type: station_name, value: woudc_here(platform).name}
      stated_latitude: {type: amount, heading: Latitude, hidden: true}
      stated_longitude: {type: amount, heading: Longitude, hidden: true}
      cell_count: {value: sum(valid(row_cells(1))), hidden: true}
    checks:
      all_cells:
        rule: not row_lost_a_cell()
        severity: warning
        message: the row has a cell less than its neighbour, so its values may be in the wrong columns
      possible_column: {rule: 50 < column < 800, severity: warning, message: the column of ozone is impossible}

  month:
    fields:
      date: text(20)
      column: {type: woudc_total, standard_name: atmosphere_mole_content_of_ozone, aliases: [ColumnO3]}
      std_dev_o3: {type: woudc_spread, role: difference, aliases: [StdDevO3]}
      npts: amount
