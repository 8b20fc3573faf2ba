# The annotation data sets: quality, states and geolocation.
language: 1
library: sciamachy/ol2/annotations
imports: [sciamachy/ol2/common]
endian: big

types:
  grade_by_window:
    type: uint8[44]
    dims: [window]

  summary_quality_record:
    extends: annotation
    fields:
      err_cloud_para:
        type: uint8[2]
        dims: [cloud_parameter]
        doc: Grades for the errors of the cloud parameters.
      aero_para_diagnostic:
        type: uint8[2]
        dims: [aerosol_parameter]
        doc: Grades for the aerosol parameters.
      qual_param_fit_window: {type: grade_by_window, doc: A grade for the main quantity of each fitting window.}
      rms_retr_alg: {type: grade_by_window, doc: A grade for the residual's root mean square in each window.}
      chi_sq_retr_alg: {type: grade_by_window, doc: A grade for chi squared in each window.}
      goodn_fit_retr_alg: {type: grade_by_window, doc: A grade for the goodness of fit in each window.}

  corners:
    type: coordinate[4]
    dims: [stored_corner]
    doc: >
      The corners on the ground. 0 and 1 are where the scan begins, 2 and 3 where it ends; 0 and 2 come first along
      the flight. As a polygon their order is 0, 2, 3, 1.

  state_geolocation_record:
    extends: annotation
    fields:
      coor_grd: corners

  state_record:
    extends: annotation
    fields:
      state_id: {type: uint16, doc: Which of the instrument's predefined states this is.}
      duration_scan_state: {type: sixteenths, doc: How long the state's scan lasted.}
      longest_int_time: {type: sixteenths, doc: The longest integration time in the state.}
      shortest_int_time: {type: sixteenths, doc: The shortest integration time in the state.}
      num_obs_state: {type: uint16, doc: How many geolocation records the state has.}

  # Three values: at the start, in the middle and at the end of an integration.
  thrice(type):
    type: $type[3]
    dims: [instant]

  viewing_geometry:
    extends: annotation
    fields:
      integr_time: {type: sixteenths, doc: The integration time that this record covers.}
      sol_zen_angle_toa:
        type: thrice(float32)
        unit: degrees
        standard_name: solar_zenith_angle
        doc: The solar zenith angle at the top of the atmosphere, at the start, middle and end of the integration.
      los_zen_angle_toa:
        type: thrice(float32)
        unit: degrees
        role: plain
        doc: The line of sight's angle from the vertical at the top of the atmosphere, at start, middle and end.
      rel_azi_angle_toa:
        type: thrice(float32)
        unit: degrees
        role: direction
        doc: The azimuth between the sun and the line of sight at the top of the atmosphere, at start, middle and end.
      sat_geod_ht: {type: float32, unit: km, doc: The satellite's height above the ellipsoid in mid-integration.}
      earth_rad: {type: float32, unit: km, doc: The local radius of the Earth in mid-integration.}
      sub_sat_point: {type: coordinate, doc: The point below the satellite in mid-integration.}

  stored_nadir_geolocation:
    extends: viewing_geometry
    fields:
      cor_coor_nad: corners
      cen_coor_nad: {type: coordinate, doc: The centre of the ground pixel.}

  limb_geolocation_record:
    extends: viewing_geometry
    fields:
      tangent_coord: {type: thrice(coordinate), doc: "The point below the tangent point, at start, middle and end."}
      tangent_height:
        type: thrice(float32)
        unit: km
        standard_name: altitude
        doc: The tangent point's height, at start, middle and end.
      # Of the record's positions, this is the one that stands for it.
      latitude:
        value: tangent_coord[1].latitude
        unit: degrees_north
        standard_name: latitude
        doc: The latitude of the tangent point in mid-integration.
      longitude:
        value: tangent_coord[1].longitude
        unit: degrees_east
        standard_name: longitude
        doc: The longitude of the tangent point in mid-integration.
