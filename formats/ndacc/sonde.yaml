# Gaines and Hipskind, Format Specification for Data Exchange, file format index 2160. Its names are the aliases.
language: 1
format: ndacc/sonde
doc: An ozone sonde's flight from NDACC, in the NASA Ames format 2160.
imports: [sondes/columns]
priority: -15
detect: >
  contains(peek_text(200), "2160")
  and (split(before(peek_text(200), "\n"))[1] == "2160" or split(after(peek_text(200), "\n"))[1] == "2160")
  and any(contains(simplify(peek_text(4096)), ["partialpressure", "o3sonde", "ozonesonde"]))

identity: {station: header.station, start: header.start_time}

summary:
  station: header.station
  start: header.start_time
  latitude: header.latitude
  longitude: header.longitude
  levels: len(profile)

fields:
  # These two come first, so that they can be had without finding where the rows end.
  header:
    doc: What the auxiliary values say of the flight.
    fields:
      start_time:
        type: launch_time
        aliases: [time]
        value: >
          date_of(join_date(split(line(7 + int(exists(ames.archive_line)))))) + round(3600 * auxiliary(launch_at()))
        requires:
          unit:
            rule: default(any(contains(lower(ames.auxiliary_names[launch_at()]), ["hour", "(h)", "[h]"])), false)
            message: no auxiliary value is the launch time in decimal hours; see /ames/auxiliary_names
          utc:
            rule: not contains(lower(ames.auxiliary_names[launch_at()]), "local")
            message: the launch time is a local time, and its offset from UTC is not known
          hours: {rule: 0 <= auxiliary(launch_at()) <= 48, message: the launch time is not in decimal hours}
      latitude:
        type: station_latitude
        value: auxiliary(place_at("latitude")) * towards(place_at("latitude"), "south")
        requires:
          named: {rule: exists(place_at("latitude")), message: no auxiliary value is the latitude}
          plain_sign:
            rule: ndacc_sign_is_plain(place_at("latitude"), "north", "south")
            message: its name leaves the sign in doubt; write `Latitude [degrees N]` in /ames/auxiliary_names
      longitude:
        type: station_longitude
        value: east_or_west(auxiliary(place_at("longitude")) * towards(place_at("longitude"), "west"))
        requires:
          named: {rule: exists(place_at("longitude")), message: no auxiliary value is the longitude}
          plain_sign:
            rule: ndacc_sign_is_plain(place_at("longitude"), "east", "west")
            message: its name leaves the sign in doubt; write `Longitude [degrees E]` in /ames/auxiliary_names
      station: {type: station_name, value: ames.station}
  columns:
    doc: The independent variable and the others, as the columns of the rows.
    fields:
      names: {value: "concat(ames.independent_names[0], ames.names)", dims: [column]}
      units: {value: unit_in(names), dims: [column]}
      missing: {value: "concat(1e300, ames.missing)", hidden: true}
      scales: {value: "concat(1, ames.scales)", hidden: true}
      pressure: {value: 'named(["pressure", "pressureatobservation", "airpressure", "press"])', hidden: true}
      temperature: {value: 'named(["temperature", "airtemperature", "temp"])', hidden: true}
      ozone:
        value: named(["ozonepartialpressure", "o3partialpressure", "partialpressureofozone", "po3"])
        hidden: true
      geopotential:
        value: named(["geopotentialheight", "geopotentialheightabovesealevel", "geopotentialaltitude", "geophgt"])
        hidden: true
      geometric:
        value: named(["geometricheight", "geometricaltitude", "gpsgeometricheight", "gpsheight", "gpsaltitude"])
        hidden: true
  ames:
    doc: The header and the flight's auxiliary values, as the file has them.
    fields:
      archive_line: {type: lines, when: 'default(split(line(1))[1] != "2160", true)', doc: NDACC's own line on top.}
      size_and_index: next(int32[2])
      originator: {type: lines, aliases: [oname]}
      organisation: {type: lines, aliases: [org]}
      source: {type: lines, aliases: [sname]}
      mission: {type: lines, aliases: [mname]}
      volumes: next(int32[2])
      dates: {type: "next(int32[2, 3])", doc: "The year, month and day of the flight, and of the last revision."}
      interval: {type: next(float64), aliases: [dx]}
      station_length: {type: next(int32), aliases: [lenx]}
      independent_names: {type: "lines[2]", aliases: [xname]}
      nv: next(int32)
      scales: {type: "next(float64[nv])", aliases: [vscal]}
      missing: {type: "next(float64[nv])", aliases: [vmiss]}
      names: {type: "lines[nv]", aliases: [vname]}
      nauxv: next(int32)
      nauxc: next(int32)
      auxiliary_scales: {type: "next(float64[nauxv - nauxc])", aliases: [ascal]}
      auxiliary_missing: {type: "next(float64[nauxv - nauxc])", aliases: [amiss]}
      text_lengths: {type: "next(int32[nauxc])", aliases: [lena]}
      text_missing: lines[nauxc]
      auxiliary_names: {type: "lines[nauxv]", aliases: [aname]}
      nscoml: next(int32)
      special_comments: {type: "lines[nscoml]", aliases: [scom]}
      nncoml: next(int32)
      comments: {type: "lines[nncoml]", aliases: [ncom]}
      station: lines
      auxiliary: {type: "next(float64[nauxv - nauxc])", doc: As stored. The first is the number of levels.}
      auxiliary_texts: lines[nauxc]
  values:
    type: float64[..., ames.nv + 1]
    table: {start: next, wrap: true}
    hidden: true
  profile:
    type: level[len(values)]
    dims: [level]
    gas: O3
    doc: The flight, in the order of the file.
    requires:
      whole:
        rule: len(values) >= auxiliary(0)
        message: the file has fewer levels than it says. Is it cut off?
      no_more:
        rule: len(values) <= auxiliary(0)
        severity: warning
        message: the file has more levels than it says

discover:
  level:
    names: before(round_brackets(columns.names), ")")
    # A column with another name states no role.
    types: >
      where(ndacc_column_stems() in ["horizontalwinddirection", "winddirection", "gpslongitude", "longitude"],
      "direction_file_column",
      where(ndacc_column_stems() in ["temperature", "internaltemperature", "temperatureinsidestyrofoambox", "gpslatitude", "latitude"],
      "plain_file_column", "file_column"))
    units: where(columns.units == "C", "degC", where(columns.units in ["gpm", "gmp"], "m", columns.units))
    docs: columns.names

checks:
  header_size:
    rule: line(ames.size_and_index[0] + int(exists(ames.archive_line)) + 1) == ames.station
    severity: warning
    message: the header does not have the number of lines that it says
  up_to_burst:
    rule: min(profile.pressure) < 1.05 * auxiliary(find(ndacc_auxiliary_stems(), "minimumpressure")) + 0.2
    severity: warning
    message: the flight ends before the minimum pressure that its header states
  on_the_globe:
    rule: abs(header.latitude) <= 90 and abs(header.longitude) <= 180
    message: the position is not on the globe

changes:
  sonde_launch_height(): to_unit(auxiliary(ndacc_height_at()), lower(unit_in(ames.auxiliary_names[ndacc_height_at()])), "m")

functions:
  round_brackets(text): replace(text, ["[", "]"], ["(", ")"])
  stems(names): simplify(before(round_brackets(names), "("))
  ndacc_column_stems(): stems(columns.names)
  ndacc_auxiliary_stems(): stems(ames.auxiliary_names)
  unit_in(names): strip(before(after(round_brackets(names), "("), ")"))
  join_date(words): words[0] + "-" + words[1] + "-" + words[2]
  ndacc_auxiliary(): mask(ames.auxiliary, ames.auxiliary == ames.auxiliary_missing) * ames.auxiliary_scales
  auxiliary(i): ndacc_auxiliary()[i]
  launch_at(): find(ndacc_auxiliary_stems() in ["launchtime", "timeoflaunch", "launchtimeut"], true)
  place_at(word): find(contains(ndacc_auxiliary_stems(), word), true)
  ndacc_height_at(): >
    find(ndacc_auxiliary_stems() in ["stationheight", "stationelevation", "stationaltitude", "heightofstation"], true)
  # What the name of a coordinate says beyond the usual words: "e" for "Station longitude [decimal degrees E]".
  ndacc_words(i): >
    " " + replace(lower(ames.auxiliary_names[i]), ["0.00 - 359.99", "(", ")", "[", "]", ",", ";", ":", "_", "°", "\t", "\xa0"], " ") + " "
  ndacc_remark(i): >
    replace(ndacc_words(i), [" latitude ", " longitude ", " of ", " the ", " station ", " launch ", " site ", " in ",
    " for ", " decimal ", " degrees ", " degree ", " deg ", " deg. ", " range ", " to ", " 0 ", " 360 ", " 0-360 ",
    " -180 ", " 180 ", " -90 ", " 90 "], " ")
  ndacc_wording(i): replace(ndacc_remark(i), " ", "")
  ndacc_counts_to(i, side): >
    ndacc_wording(i) in [substring(side, 0, 1), side, side + side, side + substring(side, 0, 1), side + "positive", "positive" + side]
  # A negative number towards the west or south could mean either side.
  ndacc_sign_is_plain(i, plus, minus): >
    ndacc_counts_to(i, plus) or ndacc_counts_to(i, minus) and not auxiliary(i) < 0
    or ndacc_wording(i) in ["", minus + "negative", "negative" + minus,
    plus + "positive" + minus + "negative", "positive" + plus + "negative" + minus]
  towards(i, word): -1 if ndacc_counts_to(i, word) else 1
  east_or_west(longitude): longitude - 360 if longitude > 180 else longitude
  named(choices): find(ndacc_column_stems() in choices, true)

types:
  next(value):
    type: $value
    table: {start: next, wrap: true, extra: true}
  lines:
    type: text(512)
    table: {start: next}
