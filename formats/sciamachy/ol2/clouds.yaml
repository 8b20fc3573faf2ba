# Clouds and aerosol in nadir pixels, and clouds seen in the limb.
language: 1
library: sciamachy/ol2/clouds
imports: [sciamachy/ol2/common]
endian: big

types:
  cloud_parameter(type):
    type: $type
    fill: -99.99
  ratio: {type: float32, unit: "1"}

  stored_cloud_record:
    extends: measurement
    fields:
      surface_pres: {type: float32, unit: hPa, standard_name: surface_air_pressure, doc: The pressure at the ground.}
      cl_frac: {type: cloud_parameter(ratio), doc: The share of the pixel that is cloudy.}
      cl_frac_err: {type: cloud_parameter(relative_error), doc: The relative error of cl_frac.}
      pmd_read: {type: uint16, doc: How many readouts of the polarisation devices fall in the pixel.}
      pmd_read_cl:
        type: uint16[2]
        dims: [readout_kind]
        doc: How many of those readouts were wholly cloudy, and how many wholly clear.
      cl_top_pres: {type: cloud_parameter(float32), unit: hPa, doc: The pressure at the cloud top.}
      cl_top_pres_err: {type: cloud_parameter(float32), unit: hPa, role: difference, doc: The error of cl_top_pres.}
      cl_opt_depth: {type: cloud_parameter(ratio), doc: The cloud's optical depth.}
      cl_opt_depth_err: {type: cloud_parameter(ratio), doc: The error of cl_opt_depth.}
      cl_type_flags: {type: uint16, doc: Flags for the kind of cloud.}
      cl_reflectance: {type: cloud_parameter(ratio), doc: The bidirectional reflectance of the cloud top.}
      cl_reflectance_err: {type: cloud_parameter(relative_error), doc: The relative error of cl_reflectance.}
      surf_reflectance: {type: cloud_parameter(ratio), doc: The ground's reflectance if it is taken as Lambertian.}
      surf_reflectance_err: {type: cloud_parameter(relative_error), doc: The relative error of surf_reflectance.}
      cloud_flags: {type: uint16, doc: Flags for how the cloud parameters were found.}
      aero_abso_ind: {type: ratio, doc: The absorbing aerosol index.}
      aero_ind_diag: {type: ratio, doc: A diagnostic of the aerosol index.}
      aero_flags: {type: uint16, doc: Flags for which steps of the aerosol retrieval succeeded.}
      num_aero_param: {type: uint16, doc: The length of aero_param.}
      aero_param:
        type: float32[num_aero_param]
        dims: [aerosol_parameter]
        doc: Further results of the aerosol retrieval.

  # Limb clouds are found by the colour index ratio: how a ratio of two wavelengths changes with height.
  peak_ratio: {type: ratio, doc: The greatest colour index ratio for this kind of cloud.}
  peak_height: {type: float32, unit: km, doc: The tangent height at which this kind of cloud shows most.}
  peak_index: {type: uint8, doc: The number of that tangent height in the scan.}
  sighting: {type: uint8, enum: {0: clear, 1: cloudy}}

  stored_limb_cloud_record:
    extends: measurement
    fields:
      diag: {type: uint8, doc: Flags for the kinds of cloud whose detection succeeded.}
      wcl_flag:
        type: uint8
        enum: {0: clear, 1: partly_cloudy, 2: fully_cloudy, 3: bad_data}
        doc: Whether water clouds were found. A cloud top that is too high counts as bad data.
      max_wcl: peak_ratio
      max_wcl_height: peak_height
      max_wcl_height_idx: peak_index
      icl_flag:
        type: uint8
        enum: {0: water, 1: ice, 2: bad_data, 9: ratio_too_large}
        doc: Whether the cloud is of water or of ice. A peak that is too high counts as bad data.
      max_icl: peak_ratio
      max_icl_height: peak_height
      max_icl_height_idx: peak_index
      psc_flag: {type: sighting, doc: Whether polar stratospheric clouds were found.}
      max_psc: peak_ratio
      max_psc_height: peak_height
      max_psc_height_idx: peak_index
      nlc_flag: {type: sighting, doc: Whether noctilucent clouds were found.}
      max_nlc: {type: ratio, doc: Not in use.}
      max_nlc_height: {type: peak_height, doc: The height up to which the radiance keeps rising in a noctilucent cloud.}
      max_nlc_height_idx: peak_index
      m1: {type: uint16, doc: The number of tangent heights.}
      tangent_height:
        type: float32[m1]
        dims: [level]
        unit: km
        doc: The tangent heights of cir.
      m2: {type: uint16, doc: The number of colour index ratios at each height.}
      cir:
        type: ratio[m2, m1]
        dims: [ratio, level]
        doc: Each colour index ratio at each tangent height.
      n: {type: uint16, doc: The length of cloud_params.}
      cloud_params:
        type: float32[n]
        dims: [parameter]
        doc: Further results of the cloud detection.
