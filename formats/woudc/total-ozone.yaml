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
      not (abs(header.latitude) < 60
      and mean(cos(radians(15 * (mask(daily.utc_mean, abs(daily.utc_mean) > 48) - 12) + header.longitude))) < 0.5)
    severity: warning
    message: the times UTC_Mean lie far from the station's noon; its longitude may be wrong, or they are not in UTC

functions:
  # The date is local, so far from Greenwich an hour of UTC can lie on the day before or after it.
  on_local_day(hours): hours - 24 * floor((hours + utc_offset() / 3600) / 24) if default(utc_offset(), 0) != 0 else hours
  solar_noon(): 12 - default((header.longitude + 180) % 360 - 180, 0) / 15

types:
  day:
    fields:
      time:
        value: date_of(date) + round(3600 * default(on_local_day(mask(utc_mean, abs(utc_mean) > 48)), solar_noon()))
        standard_name: time
        listed: true
        doc: The mean time of the day's observations in UTC, or else the station's noon.
      column:
        type: small_amount
        optional: false
        unit: DU
        standard_name: atmosphere_mole_content_of_ozone
        gas: O3
        aliases: [ColumnO3]
        doc: The total column of ozone.
      date: text(20)
      wl_code: {type: text(16), optional: true, aliases: [WLCode]}
      obs_code: {type: text(16), optional: true, aliases: [ObsCode]}
      std_dev_o3: {type: amount, unit: DU, gas: O3, role: difference, aliases: [StdDevO3]}
      utc_begin, utc_end, utc_mean: {type: amount, unit: h}
      n_obs: {type: amount, aliases: [nObs]}
      m_mu: {type: amount, aliases: [mMu], doc: The harmonic mean of the relative slant path through the ozone layer.}
      column_so2: {type: amount, unit: DU, gas: SO2, aliases: [ColumnSO2]}

  month:
    fields:
      date: text(20)
      column: {type: amount, unit: DU, standard_name: atmosphere_mole_content_of_ozone, gas: O3, aliases: [ColumnO3]}
      std_dev_o3: {type: amount, unit: DU, gas: O3, role: difference, aliases: [StdDevO3]}
      npts: amount
