language: 1
format: stations/list
doc: A list of stations with their names and positions, as it is saved from a spreadsheet.
priority: -90
# A line near the top has words that start as the names of the two coordinates and of the stations do.
detect: >
  any(contains(lower(peek_text(4096)), ["lat", "breite"])) and file_size() < 100000000 and any(
    any(starts(["lat", "breite"]), axis=1) and any(starts(["lon", "lng", "läng", "laeng"]), axis=1)
    and any(starts(["name", "nom", "stat", "stn", "site", "loca", "place", "city", "ort", "obs", "plat", "esta", "id", "code"]), axis=1))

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
      missing: [na, n/a, "-", "?"]

checks:
  positions:
    rule: all(valid(stations.latitude) and valid(stations.longitude))
    severity: warning
    message: some rows have no position

discover:
  station: {columns: stations}

functions:
  top(): >
    " " + replace(replace(replace(replace(replace(replace(replace(lower(split(unwrapped(), "\n")),
    ",", " "), ";", " "), "\t", " "), "|", " "), '"', " "), "_", " "), "#", " ")
  # A heading may be broken before its unit.
  unwrapped(): replace(replace(peek_text(4096), "\n(", " ("), "\n[", " [")
  starts(words): contains(top()[:, None], " " + words)
  tidy(text): strip(replace(replace(replace(upper(text), ",", "."), "−", "-"), "º", "°"))
  # 52° 13' 12" as 52:13:12, and 52.22° as 52.22.
  bare(text, letters): >
    strip(replace(replace(replace(replace(replace(replace(strip(text, letters), "°", ":"), "'", ":"), "′", ":"),
    "’", ":"), ": ", ":"), " :", ":"), ' :"″”')
  angle(text): >
    None if text == "" else to_number(text) if not contains(text, ":")
    else to_seconds(text) / 3600 if contains(after(text, ":"), ":") or not contains(text, ".")
    else to_seconds(before(text, ".")) / 3600 + (-1 if startswith(text, "-") else 1) * to_number("0." + after(text, ".")) / 60
  has(text, letter): startswith(text, letter) or endswith(text, letter)
  signed(text, side, letters, negative): >
    None if tidy(text) in ["NA", "N/A", "#N/A", "NAN"] else
    angle(bare(tidy(text), letters)) * (-1 if has(tidy(text), negative) or by_column(text, side, negative) else 1)
  # A column may say what the sign says already.
  by_column(text, side, negative): startswith(upper(side), negative) and not contains(tidy(text), "-")
  # A sign and a letter together could mean either side.
  one_sign(text, side, positive, negative): >
    int(contains(tidy(text), "-")) + int(has(tidy(text), negative) or by_column(text, side, negative))
    + int(has(tidy(text), positive) or startswith(upper(side), positive)) <= 1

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
        value: signed(latitude_text, north_south, "NS ", "S")
        unit: degrees_north
        listed: true
        standard_name: latitude
        requires:
          one_sign:
            rule: one_sign(latitude_text, north_south, "N", "S")
            message: the latitude has a sign and a hemisphere, or two hemispheres; keep one
          on_the_globe:
            rule: abs(signed(latitude_text, north_south, "NS ", "S")) <= 90
            message: the latitude is beyond 90 degrees. Are the columns swapped?
          in_one_column:
            rule: minutes == ""
            message: minutes have a column of their own; give decimal degrees
      longitude:
        value: signed(longitude_text, east_west, "EW ", "W")
        unit: degrees_east
        listed: true
        standard_name: longitude
        requires:
          one_sign:
            rule: one_sign(longitude_text, east_west, "E", "W")
            message: the longitude has a sign and a hemisphere, or two hemispheres; keep one
          on_the_globe:
            rule: abs(signed(longitude_text, east_west, "EW ", "W")) <= 360
            message: the longitude is beyond 360 degrees
          in_one_column:
            rule: minutes == ""
            message: minutes have a column of their own; give decimal degrees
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
  side: {type: text(40), optional: true, hidden: true}
