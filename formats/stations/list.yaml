language: 1
format: stations/list
doc: A list of stations with their names and positions, as it is saved from a spreadsheet.
imports: [sondes/rows, stations/earlier]
priority: -90
# A line near the top names the stations and their coordinates. Unlike prose it has rows below it, or bare delimiters.
detect: >
  any(contains(lower(peek_text(4096)), ["lat", "breite"])) and file_size() < 100000000
  and any(station_headings() and (cumsum(station_rows()) < sum(station_rows()) or station_delimiters()))

summary:
  stations: len(stations)

fields:
  stations:
    type: station[...]
    dims: [station]
    doc: One record for each row.
    table:
      by_name: true
      short_rows: true
      comment: "# "
      delimiter: [",", ";", "\t", "|", " "]
      decimal: [".", ","]
      missing: [na, n/a, "-", "?", "-999", "-9999"]

checks:
  positions:
    rule: all(valid(stations.latitude) and valid(stations.longitude))
    severity: warning
    message: some rows have no position

discover:
  station: {columns: stations}

functions:
  # The first lines, as words with a blank around each. A heading may be broken before its unit.
  unwrapped(): replace(peek_text(4096), ["\n(", "\n["], " ")
  top(): >
    " " + replace(lower(split(unwrapped(), "\n")),
    [",", ";", "\t", "\r", "\xa0", "|", '"', "'", "_", "#", "*", ".", ":", "-", "(", "[", "/", "°", "º"], " ") + " "
  starts(words): contains(top()[:, None], " " + words)
  station_headings(): >
    any(starts(["lat ", "latd", "latn", "latitud", "breite"]), axis=1)
    and any(starts(["lon ", "long ", "lond", "longd", "lone", "longe", "longitud", "lng", "läng", "laeng"]), axis=1)
    and any(starts(["name", "nom", "stat", "stn", "site", "loca", "place", "city", "ort", "obs", "plat", "esta", "id", "code"]), axis=1)
    and not any(starts(["and lat", "and lon"]), axis=1)
  # A row has two numbers.
  station_digits(): replace(top(), ["1", "2", "3", "4", "5", "6", "7", "8", "9"], "0")
  station_rows(): contains(after(after(station_digits(), "0"), " "), "0")
  station_delimiters(): any(contains(lower(unwrapped()), [",lon", ";lon", "\tlon", ",lat", ";lat", "\tlat"]))

  # A cell without the marks around it.
  station_word(text): lower(strip(text, " °º#?-.()[]"))
  # A cell without a position is empty, or a mark such as N/A, or the unit in a row of units.
  station_angle(text, unit): mask(text, station_word(text) in ["", "na", "n/a", "nan", unit])
  # A column mostly of hemispheres, whose heading does not say so, would leave these angles on the wrong side.
  station_words(): replace(station_word(siblings().written_cells), ["degrees", "deg", "ern", "°", "/", ",", " "], "")
  station_is_side(words, sides): words in sides or words in ["ne", "nw", "se", "sw"]
  station_is_unsigned(): all(siblings().degrees_to_north >= 0 and siblings().degrees_to_east >= 0)
  station_sign_is_beside(angles, plus, minus, quadrants): >
    any(2 * sum(station_is_side(station_words(), concat(plus, minus)), axis=0) > sum(station_words() not in ["", "na"], axis=0)
    and any((station_words() in minus or station_words() in quadrants and station_is_unsigned())
    and siblings().written_cells != siblings().name[:, None] and angles[:, None] > 0, axis=0))
  # So would a title, a footnote, or a row of units above the headings.
  station_titles(): top()[not station_headings() and (cumsum(station_headings()) == 0 or not station_rows())]
  station_has_only_units(): >
    strip(replace(replace(station_titles(), " ", "  "),
    [" deg ", " degrees ", " m ", " n ", " s ", " e ", " w ", " north ", " south ", " east ", " west "], "")) == ""
  station_sign_is_in_note(side, letter): >
    any(contains(station_titles()[:, None],
    [side + " positive", "positive " + side, side + " is positive", "degrees " + side, "itudes " + side, "itudes are " + side]))
    or any(station_has_only_units() and any(contains(station_titles()[:, None], [letter, side]), axis=1))

types:
  station:
    fields:
      name:
        type: text(200)
        heading:
          - "{station,site,stn,location,place,platform} name"
          - "{name,nom,nombre,stationsname,name of station,name of site}"
          - "{station,site,stn}{,s}"
          - "{location,place,city,ort,standort,observatory,platform,estación,estacion}"
          - "{station,site,stn,} {id,code}"
        doc: The name of the station.
      latitude:
        value: degrees_to_north
        unit: degrees_north
        listed: true
        standard_name: latitude
        requires:
          one_sign:
            rule: not station_sign_is_beside(siblings().degrees_to_north, ["n", "north", "nord"], ["s", "south", "süd", "sud"], ["se", "sw"])
            message: a column seems to give the hemisphere of the latitude; head it N/S, or else take it out
          no_sign_in_note:
            rule: not station_sign_is_in_note("south", " s ")
            message: a title or a note counts degrees to the south; write those as negative, and take it out
          on_the_globe:
            rule: abs(degrees_to_north) <= 90
            message: the latitude is beyond 90 degrees. Are the columns swapped?
          in_one_column:
            rule: minutes == ""
            message: minutes have a column of their own; give decimal degrees
      longitude:
        value: degrees_to_east
        unit: degrees_east
        listed: true
        standard_name: longitude
        requires:
          one_sign:
            rule: not station_sign_is_beside(siblings().degrees_to_east, ["e", "east", "ost"], ["w", "west"], ["nw", "sw"])
            message: a column seems to give the hemisphere of the longitude; head it E/W, or else take it out
          no_sign_in_note:
            rule: not station_sign_is_in_note("west", " w ")
            message: a title or a note counts degrees to the west; write those as negative, and take it out
          on_the_globe:
            rule: abs(degrees_to_east) <= 360
            message: the longitude is beyond 360 degrees
          in_one_column:
            rule: minutes == ""
            message: minutes have a column of their own; give decimal degrees
      degrees_to_north: {value: 'to_degrees(station_angle(latitude_text, "n"), north_south, "NS")', hidden: true}
      degrees_to_east: {value: 'to_degrees(station_angle(longitude_text, "e"), east_west, "EW")', hidden: true}
      # A heading that says south or west is none of these, so it is refused and not read with the wrong sign.
      latitude_text:
        type: text(40)
        heading: "{,station,site,geo,decimal}{lat,latitude,latitud,breite,breitengrad}{,º,dd,deg,degree,degrees,decimal,decimal degrees}{,n,north}"
        hidden: true
        doc: The latitude as it is written.
      longitude_text:
        type: text(40)
        heading: "{,station,site,geo,decimal}{lon,long,lng,longitude,longitud,länge,laenge,längengrad}{,º,dd,deg,degree,degrees,decimal,decimal degrees}{,e,east}"
        hidden: true
        doc: The longitude as it is written.
      north_south: {type: side, heading: ["{,lat,latitude}{N/S,north/south}", "{lat,latitude}{hem*,dir*,ref}", hemisphere]}
      east_west: {type: side, heading: ["{,lon,long,longitude}{E/W,east/west}", "{lon,long,longitude}{hem*,dir*,ref}"]}
      minutes: {type: side, heading: ["{lat,latitude}{min,minutes}", "{lon,long,longitude}{min,minutes}", "{min,minutes}"]}
      written_cells: {value: row_cells(12), hidden: true}
      cell_count: {value: sum(valid(row_cells(1))), hidden: true}
    checks:
      all_cells:
        rule: not row_lost_a_cell()
        severity: warning
        message: the row has a cell less than its neighbour, so its values may be in the wrong columns
  side: {type: text(40), optional: true, hidden: true}
