# The columns that several tables of WFM-DOAS have, and what is computed from them.
language: 1
library: wfmd/columns
imports: [wfmd/common]

functions:
  # A corner as it is seen from above corner 1, which holds at the poles and across any meridian.
  east(lat, lon): cos(radians(lat)) * sin(radians(lon - lon_1))
  north(lat, lon): >
    cos(radians(lat_1)) * sin(radians(lat)) - sin(radians(lat_1)) * cos(radians(lat)) * cos(radians(lon - lon_1))
  # Positive if the way from corner 1 over corner a to corner b turns left.
  turn(lat_a, lon_a, lat_b, lon_b): east(lat_a, lon_a) * north(lat_b, lon_b) - north(lat_a, lon_a) * east(lat_b, lon_b)
  # Seen from corner 1, a corner's place in the polygon is the number of others to its right.
  left_23(): int(default(turn(lat_2, lon_2, lat_3, lon_3), 1) >= 0)
  left_24(): int(default(turn(lat_2, lon_2, lat_4, lon_4), 1) >= 0)
  left_34(): int(default(turn(lat_3, lon_3, lat_4, lon_4), 1) >= 0)
  at_place(place, second, third, fourth): >
    where(2 - left_23() - left_24() == place, second, where(left_24() + left_34() == place, fourth, third))
  polygon(first, second, third, fourth): >
    [first, second, third, fourth] if 2 - left_23() - left_24() == left_24() + left_34() else
    [first, at_place(0, second, third, fourth), at_place(1, second, third, fourth), at_place(2, second, third, fourth)]

types:
  pixel_table(row):
    type: $row[...]
    dims: [pixel]
    doc: One record for each ground pixel.
    table:
      # As the specification prints them, the title, the names and the rest of a broken line lack their mark.
      comment: ["#", "CO total", "CO2 and", "Col", "px#", ": ", "[de", "dsr", "t int", "lat ", "lon "]
      names: checked_names()
      positions: column_numbers()
      # What a published reader gives for the columns up to `lnd`.
      widths: [6, 4, 6, 2, 14, 9, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 8, 8, 8, 4, 4]
    requires:
      whole_header:
        rule: true if has_rows() else has_whole_header()
        message: the file ends inside its header, so its rows are missing; fetch it again

  pixel_number:
    type: int32
    heading: px#
    doc: The number of the ground pixel in its orbit, from 1.
  day_number:
    type: float64
    unit: days
    doc: When the measurement began, in days from the start of 1 January 2000.
  corner_latitude: {type: float64, unit: degrees_north, doc: The latitude of a corner.}
  corner_longitude: {type: float64, unit: degrees_east, role: direction, doc: The longitude of a corner.}
  centre_latitude: {type: float64, unit: degrees_north, doc: The latitude of the centre.}
  centre_longitude: {type: float64, unit: degrees_east, role: direction, doc: The longitude of the centre.}
  column_density: {type: float64, unit: molecules/cm2, uncertainty: "${field}_err"}
  percent_error: {type: float64, unit: "%", doc: The relative error that the fit gives.}
  residual: {type: float64, unit: "1", doc: The root mean square of the fit's residual.}
  quality: {type: int8, enum: {0: good, 1: bad}}
  radiance: {type: float64, unit: "1", fill: -0.99999, doc: The radiance divided by the Sun's.}
  ground_altitude: {type: float64, unit: km, standard_name: surface_altitude, doc: The mean altitude of the ground.}
  co2_fraction:
    type: float64
    unit: ppm
    standard_name: dry_atmosphere_mole_fraction_of_carbon_dioxide
    uncertainty: xco2_err
    doc: The mean mole fraction of CO2 in dry air.
  ch4_fraction:
    type: float64
    unit: ppb
    standard_name: dry_atmosphere_mole_fraction_of_methane
    uncertainty: xch4_err
    doc: The mean mole fraction of CH4 in dry air.
  final_co2_flag: {type: quality, doc: The final quality flag of xco2.}
  final_ch4_flag: {type: quality, doc: The final quality flag of xch4.}

  pixel_time:
    value: since(dsr_time, 0, 0, "2000-01-01")
    standard_name: time
    doc: When the measurement began.
  pixel_latitude:
    value: lat_c
    unit: degrees_north
    standard_name: latitude
    doc: The latitude of the centre.
  pixel_longitude:
    value: lon_c
    unit: degrees_east
    standard_name: longitude
    doc: The longitude of the centre, in the range that the file uses.
  outlined_latitude: {type: pixel_latitude, bounds: latitude_bounds}
  outlined_longitude: {type: pixel_longitude, bounds: longitude_bounds}
  latitude_polygon:
    value: polygon(lat_1, lat_2, lat_3, lat_4)
    dims: [corner]
    unit: degrees_north
    doc: The latitudes of the corners, anticlockwise round the footprint from corner 1.
  longitude_polygon:
    value: polygon(lon_1, lon_2, lon_3, lon_4)
    dims: [corner]
    unit: degrees_east
    doc: The longitudes of the corners, anticlockwise round the footprint from corner 1.

  located:
    fields:
      time: pixel_time
      latitude: outlined_latitude
      longitude: outlined_longitude
      latitude_bounds: latitude_polygon
      longitude_bounds: longitude_polygon
    checks:
      on_earth: {rule: abs(lat_c) <= 90 and abs(lon_c) <= 360, message: the centre is not a position on Earth}

  # Columns 0 to 20 of every .was file.
  ground_pixel:
    extends: located
    fields:
      px: {type: pixel_number, aliases: [px_n, pixel_number]}
      st: {type: int32, heading: st#, aliases: [st_n, state_number], doc: "The number of the state, from 0."}
      read:
        type: int32
        heading: read#
        aliases: [read_n, readout_number]
        doc: The number of the ground pixel in its state, from 0.
      t: {type: int8, enum: {1: forward, 2: backscan}, aliases: [pixel_type], doc: The direction of the scan.}
      dsr_time: day_number
      time: {harp: datetime_start}
      t_int: {type: float64, unit: s, harp: datetime_length, doc: The integration time.}
      lat_c: centre_latitude
      lon_c: centre_longitude
      lat_1: corner_latitude
      lon_1: corner_longitude
      lat_2: corner_latitude
      lon_2: corner_longitude
      lat_3: corner_latitude
      lon_3: corner_longitude
      lat_4: corner_latitude
      lon_4: corner_longitude
      sza: {type: float64, unit: degree, standard_name: solar_zenith_angle, doc: The solar zenith angle.}
      los:
        type: float64
        unit: degree
        role: plain
        harp: viewing_zenith_angle
        doc: The zenith angle of the line of sight.
      azi:
        type: float64
        unit: degree
        role: direction
        harp: relative_azimuth_angle
        doc: The relative azimuth angle.
      cld: {type: int8, enum: {0: clear, 1: cloudy}, doc: Whether cloud probably affects the pixel.}
      lnd: {type: int8, enum: {0: water, 1: land}, doc: Whether all of the pixel is land.}

  # Section 3.3.4.
  auxiliary_pixel:
    extends: located
    fields:
      px: {type: pixel_number, aliases: [px_n, pixel_number]}
      dsr_time: day_number
      lat_c: centre_latitude
      lon_c: centre_longitude
      lat_1: corner_latitude
      lon_1: corner_longitude
      lat_2: corner_latitude
      lon_2: corner_longitude
      lat_3: corner_latitude
      lon_3: corner_longitude
      lat_4: corner_latitude
      lon_4: corner_longitude
      o2_apri: {type: float64, unit: molecules/cm2, gas: O2, doc: The a priori column of O2.}
      aer: {type: int8, doc: "The aerosol mask: 0 is normal, and 1 contaminated. The document does not explain 2."}
      xco2: co2_fraction
      xco2_err: percent_error
      xco2fq: final_co2_flag
      xch4: ch4_fraction
      xch4_err: percent_error
      xch4fq: final_ch4_flag
      recommended_xco2: {value: xco2fq == "good", doc: Whether the final flag of xco2 is good.}
      recommended_xch4: {value: xch4fq == "good", doc: Whether the final flag of xch4 is good.}
