# WOUDC's extended CSV: tables that each have a title such as #LOCATION, a line of names, and rows.
language: 1
library: woudc/common
imports: [sondes/common, sondes/rows]

functions:
  # The offset is what the local time is ahead of UTC.
  utc_offset(): to_seconds(timestamp[0].utc_offset)
  time_of_day(): to_seconds(timestamp[0].time)
  woudc_below_titles(): line(find_lines("#*") + 1)
  # A table such as #LOCATION holds until it is stated again. This is its row that holds at a line.
  woudc_in_force(table, line): table[max(count_up_to(table.row_line, line) - 1, 0) if len(table) > 1 else 0]
  woudc_place(): location[0]
  woudc_place_at(titles): woudc_in_force(location, default(titles[0], 0) if len(find_lines("#LOCATION")) > 1 else 0)

types:
  # All tables with this title, joined.
  titled(row, title):
    type: tables_at($row, find_lines("#$title"))
  measurements(row, title):
    type: titled($row, $title)
    requires:
      present: {rule: 'len(find_lines("#$title")) > 0', message: "the file has no table #$title"}
      unbroken:
        rule: not any("0" <= woudc_below_titles() < ":")
        message: "a line that starts with # is followed by a row, so it would end its table early; comments start with *"
  tables_at(row, titles):
    type: $row[...]
    table:
      start: $titles + 1
      until: "#"
      comment: "*"
      by_name: true
      short_rows: true
      delimiter: [",", ";", "\t"]
      decimal: [".", ","]
      missing: [na, n/a, "null", none, nan, "#N/A", "-999", "-999.9", "-9999", "-99999"]

  words: {type: text(200), optional: true}
  amount: {type: float64, optional: true, fill: [-999, -999.9, -9999, -99999]}
  # Converted files keep the marks of their sources. No pressure or temperature can be one of them.
  small_amount: {type: amount, fill: [-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, 9000, 9999, 9999.9, 99999]}
  # A pressure can be 999 hPa, but no temperature, humidity or partial pressure is near that.
  woudc_reading: {type: amount, fill: [-99.9, -99.99, -999.99, -9999.9, 999, 999.9, 999.99, 9000, 9999, 9999.9, 99999]}
  woudc_wind: {type: amount, fill: [-1, -9, -9.9, -99, -99.9, 999, 999.9, 9000, 9999, 9999.9, 99999]}
  woudc_height: {type: amount, unit: m, fill: [-999.99, -9999.9, 99999, 99999.9, 999999]}
  # 99.9 DU is no mark: the ozone hole has been thinner.
  woudc_total:
    type: amount
    fill: [0, -1, -9, -9.9, -99, -99.9, 999, 999.9, 9000, 9999, 9999.9, 99999]
    unit: DU
    gas: O3

  content_row:
    fields:
      class, category, level, form: words
  generation_row:
    fields:
      date, agency, version, scientific_authority: words
  platform_row:
    fields:
      type, id, name, country, gaw_id: words
      row_line: {value: line_number(), hidden: true}
  instrument_row:
    fields:
      name, model, number: words
  location_row:
    fields:
      latitude: {type: amount, unit: degrees_north, role: plain}
      longitude: {type: amount, unit: degrees_east, role: direction}
      height: {type: amount, unit: m, fill: [9000, 9999, 9999.9, 99999]}
      row_line: {value: line_number(), hidden: true}
  timestamp_row:
    fields:
      utc_offset: {type: words, aliases: [UTCOffset]}
      date, time: words
      row_line: {value: line_number(), hidden: true}

  woudc_header:
    doc: Where and when the measurement began, from the tables that follow.
    fields:
      start_time:
        type: launch_time
        aliases: [time]
        value: date_of(timestamp[0].date) + (time_of_day() - utc_offset())
        requires:
          time_of_day: {rule: 0 <= time_of_day() <= 86400, message: "#TIMESTAMP has no time of day"}
          offset: {rule: abs(utc_offset()) <= 14 * 3600, message: the offset from UTC is more than 14 hours}
      latitude: {type: station_latitude, value: woudc_place().latitude}
      longitude: {type: station_longitude, value: woudc_place().longitude}
      station: {type: station_name, value: "platform[0].name"}
