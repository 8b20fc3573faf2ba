# When and where a measurement was made. Its record holds no position, and is joined to the geolocation by time.
language: 1
library: sciamachy/ol2/computed/positions
imports: [sciamachy/ol2/annotations]

functions:
  # Means of positions are taken on the sphere, which keeps them right at the poles and across the date line.
  vector(point): on_sphere(radians(point.latitude), radians(point.longitude))
  on_sphere(north, east): on_parallel(cos(north), east, sin(north))
  on_parallel(radius, east, height): "[radius * cos(east), radius * sin(east), height]"
  unit_length(v): v / sqrt(sum(v * v))
  latitude_of(v): degrees(atan2(v[2], hypot(v[0], v[1])))
  longitude_of(v): degrees(atan2(v[1], v[0]))
  turns_left(slope, east):
    doc: >
      Whether the way through the corners 0, 2 and 1 bends to the left, seen from above. This has the sign of the triple
      product of their vectors. It takes the tangents of their latitudes, and their longitudes in radians.
    value: slope[0] * sin(east[1] - east[2]) + slope[2] * sin(east[0] - east[1]) + slope[1] * sin(east[2] - east[0]) > 0

  id_of_state(i): states[i].state_id if 0 <= dsr_time - states[i].dsr_time <= states[i].duration_scan_state else None

  # A nadir record covers the ground pixels 1 to n_pixels, which follow each other in geolocation_nadir.
  pixel(k): geolocation_nadir[first_pixel + (k - 1)]
  whole(ratio): int(ratio) if 1 <= ratio < 65536 and ratio == floor(ratio) else None
  unbroken(n):
    doc: n, if pixel n ends when the record does, so that there is no gap among its pixels.
    value: >
      n if n == 1 or abs(pixel(n).dsr_time - dsr_time + pixel(n).integr_time - integr_time) < pixel(1).integr_time / 2
      else None
  polygon(corners):
    doc: The footprint, from the latitudes or the longitudes of all pixels' corners.
    value: outline(corners[first_pixel], corners[first_pixel + 3], corners[last_pixel])
  outline(first, fourth, last): >
    first[[0, 2, 3, 1]] if n_pixels == 1 else
    [first[0], fourth[2], last[1], last[3]] if both_scans else
    [first[0], last[2], last[3], first[1]]
  central(angles):
    doc: The angle in the middle of the footprint, from all pixels' angles at their start, middle and end.
    value: >
      angles[first_pixel, 1] if n_pixels == 1 else
      (angles[first_pixel + 1, 2] + angles[last_pixel, 1]) / 2 if both_scans else
      angles[first_pixel + n_pixels // 2 - 1, 2]

types:
  north: {unit: degrees_north, standard_name: latitude}
  east: {unit: degrees_east, standard_name: longitude}
  solar_zenith:
    unit: degrees
    standard_name: solar_zenith_angle
    doc: The solar zenith angle at the top of the atmosphere.
  viewing_zenith:
    unit: degrees
    role: plain
    harp: viewing_zenith_angle
    doc: The line of sight's angle from the vertical at the top of the atmosphere.
  relative_azimuth:
    unit: degrees
    role: direction
    harp: relative_azimuth_angle
    doc: The azimuth between the sun and the line of sight at the top of the atmosphere.

  nadir_geolocation_record:
    extends: stored_nadir_geolocation
    fields:
      latitude: {type: north, value: cen_coor_nad.latitude, doc: The latitude of the ground pixel's centre.}
      longitude: {type: east, value: cen_coor_nad.longitude, doc: The longitude of the ground pixel's centre.}
      end:
        value: vector(cor_coor_nad[2]) + vector(cor_coor_nad[3])
        hidden: true
        doc: A vector towards the middle of the edge at which the pixel ends.
      scans_forward:
        value: turns_left(tan(radians(cor_coor_nad.latitude)), radians(cor_coor_nad.longitude))
        hidden: true
        doc: Whether the mirror is on its forward scan. On the way back the corners go round the other way.
      next_follows:
        value: default(siblings()[index() + 1].dsr_time - dsr_time < 1.5 * integr_time, false)
        hidden: true
        doc: Whether the next pixel comes straight after this one.
      descending:
        value: >
          siblings()[index() + 1].sub_sat_point.latitude < sub_sat_point.latitude if next_follows or index() == 0 else
          sub_sat_point.latitude < siblings()[index() - 1].sub_sat_point.latitude
        doc: Whether the satellite is moving southwards.

  with_position(record):
    extends: $record
    fields:
      has_data: {value: quality_flag != -1, doc: Whether the record is not empty.}
      integr_time: {harp: datetime_length}
      state_id:
        value: id_of_state(count_up_to(states.dsr_time, dsr_time) - 1)
        doc: Which of the instrument's predefined states the record began in. Masked if /states has none at that time.
    checks:
      geolocation:
        rule: has_position or not has_data
        message: >
          no geolocation matches this record's time and length, so its position and angles are masked;
          the damage is here, or in /geolocation_nadir or /geolocation_limb

  on_ground(record):
    extends: with_position($record)
    fields:
      first_pixel:
        value: find(geolocation_nadir.dsr_time, dsr_time)
        hidden: true
      n_pixels:
        value: unbroken(whole(integr_time / pixel(1).integr_time))
        doc: How many ground pixels of geolocation_nadir are co-added in this record.
      last_pixel: {value: first_pixel + n_pixels - 1, hidden: true}
      both_scans: {value: n_pixels % 5 == 0, hidden: true, doc: A whole scan is four parts forward and one part back.}
      coadded_centre:
        value: >
          unit_length(pixel(2).end) + vector(pixel(n_pixels).cen_coor_nad) if both_scans else pixel(n_pixels // 2).end
        hidden: true

      has_position: {value: exists(n_pixels), doc: Whether the geolocation has all of this record's ground pixels.}
      time: {standard_name: time, harp: datetime_start, value: dsr_time, doc: When the measurement began.}
      latitude:
        type: north
        value: pixel(1).cen_coor_nad.latitude if n_pixels == 1 else latitude_of(coadded_centre)
        bounds: latitude_bounds
        doc: The latitude of the footprint's centre.
      longitude:
        type: east
        value: pixel(1).cen_coor_nad.longitude if n_pixels == 1 else longitude_of(coadded_centre)
        bounds: longitude_bounds
        doc: The longitude of the footprint's centre.
      latitude_bounds:
        value: polygon(geolocation_nadir.cor_coor_nad.latitude)
        dims: [corner]
        unit: degrees_north
        doc: The latitudes of the footprint's corners, in the order of a polygon.
      longitude_bounds:
        value: polygon(geolocation_nadir.cor_coor_nad.longitude)
        dims: [corner]
        unit: degrees_east
        doc: The longitudes of the footprint's corners, in the order of a polygon.
      solar_zenith_angle: {type: solar_zenith, value: central(geolocation_nadir.sol_zen_angle_toa)}
      viewing_zenith_angle: {type: viewing_zenith, value: central(geolocation_nadir.los_zen_angle_toa)}
      relative_azimuth_angle: {type: relative_azimuth, value: central(geolocation_nadir.rel_azi_angle_toa)}
      scan_direction:
        type: int8
        value: >
          2 if n_pixels > 1 and (both_scans or pixel(1).scans_forward != pixel(n_pixels).scans_forward) else
          0 if pixel(1).scans_forward else 1
        enum: {0: forward, 1: backward, 2: mixed}
        harp: scan_direction_type
        doc: Which way the mirror moved. Backward pixels are four times as wide, and cover the same ground again.
      descending:
        value: pixel(1).descending if has_position else None
        doc: Whether the satellite was moving southwards.

  # `moment` is the time of the record's view in geolocation_limb.
  at_tangent_point(record, moment):
    extends: with_position($record)
    fields:
      view:
        value: geolocation_limb[find(geolocation_limb.dsr_time, $moment)]
        hidden: true

      has_position: {value: exists(view.dsr_time), doc: Whether the geolocation has this record's view.}
      time:
        standard_name: time
        harp: datetime_start
        value: default($moment, dsr_time)
        doc: When the view that gives the position began.
      latitude: {type: north, value: "view.tangent_coord[1].latitude", doc: The latitude of the tangent point.}
      longitude: {type: east, value: "view.tangent_coord[1].longitude", doc: The longitude of the tangent point.}
      solar_zenith_angle: {type: solar_zenith, value: "view.sol_zen_angle_toa[1]"}
      viewing_zenith_angle: {type: viewing_zenith, value: "view.los_zen_angle_toa[1]"}
      relative_azimuth_angle: {type: relative_azimuth, value: "view.rel_azi_angle_toa[1]"}
