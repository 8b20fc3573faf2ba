# The measurement records as users meet them: the stored fields, their position, and values that are ready for use.
language: 1
library: sciamachy/ol2/computed/records
imports:
  - sciamachy/ol2/clouds
  - sciamachy/ol2/nadir
  - sciamachy/ol2/limb
  - sciamachy/ol2/computed/positions
  - sciamachy/ol2/computed/flags

functions:
  as_fraction(error):
    doc: A relative error of a nadir record. The first revisions store it in per cent.
    value: error / 100
  absolute(value, relative): abs(value * relative)
  footprint_mean(values):
    doc: The mean of a field of clouds_aerosol over a nadir record's pixels, leaving out those without a value.
    value: values[first_cloud] if n_pixels == 1 else mean(values[first_cloud:first_cloud + n_pixels])
  covering(first):
    doc: first, if the cloud records from there on are those of this record's pixels.
    value: first if n_pixels == 1 or clouds_aerosol[first + n_pixels - 1].dsr_time == pixel(n_pixels).dsr_time else None
  layer_bounds(lower, top): stack(lower, concat(top, lower)[:-1], axis=-1)

types:
  # Empty records have no values, whatever their bytes say.
  result: {when: has_data}
  advice:
    doc: Whether the record has a result and a position, and meets the quality readme's advice.

  retrieved_profile(matrix):
    type: result
    kernel:
      matrix: $matrix
      caution: >
        ESA's quality readme (ENVI-GSOP-EOGD-QD-16-0132) urges caution with SCIAMACHY's averaging kernels. They were
        derived empirically, and comparisons with ozone profiles smoothed by them oscillate with height for a reason
        that is not understood. Look at the unsmoothed comparison too.

  cloud_record:
    extends: on_ground(stored_cloud_record)
    fields:
      cloud_fraction:
        type: result
        value: cl_frac
        unit: "1"
        standard_name: cloud_area_fraction
        doc: The share of the pixel that is cloudy.
      cloud_top_pressure:
        type: result
        value: cl_top_pres
        unit: hPa
        standard_name: air_pressure_at_cloud_top
        doc: The pressure at the cloud top.
      cloud_top_height:
        type: result
        value: None
        unit: km
        standard_name: cloud_top_altitude
        doc: The height of the cloud top. Before processor 3.0 there is only its pressure, and this is masked.
      cloud_top_albedo:
        type: result
        value: 1 - 1 / (1.072 + 0.75 * cl_opt_depth * (1 - 0.85))
        unit: "1"
        doc: The albedo of the cloud top, from its optical depth as in section 9.1 of the quality readme.
      cloud_type: cloud_type_word
      cloud_status: cloud_word
      aerosol_status: aerosol_word
      aero_abso_ind: {harp: absorbing_aerosol_index}
      cl_type_flags: {flags_of: cloud_type}
      cloud_flags: {flags_of: cloud_status}
      aero_flags: {flags_of: aerosol_status}
      high_sun:
        value: solar_zenith_angle <= 85
        doc: Whether the solar zenith angle is at most 85 degrees, beyond which the aerosol index means nothing.
      has_aerosol_index:
        value: aerosol_status.index_computed
        doc: Whether the processor computed the aerosol index.
      recommended:
        type: advice
        value: default(has_data and default(has_aerosol_index, true) and has_position and high_sun, false)
    checks:
      cl_type_flags_order:
        rule: exists(cloud_type)
        severity: warning
        message: cl_type_flags sets unused bits whichever end they are counted from, so its named flags are masked
      cloud_flags_order:
        rule: exists(cloud_status)
        severity: warning
        message: cloud_flags sets unused bits whichever end they are counted from, so its named flags are masked
      aero_flags_order:
        rule: exists(aerosol_status)
        severity: warning
        message: aero_flags sets unused bits whichever end they are counted from, so its named flags are masked

  nadir_record:
    extends: on_ground(stored_nadir_record)
    fields:
      column:
        type: result
        value: vcd[0]
        unit: molecules/cm2
        uncertainty: column_uncertainty
        harp: <species>_column_number_density
        doc: The vertical column density.
      column_uncertainty:
        value: absolute(column, as_fraction(vcd_err[0]))
        unit: molecules/cm2
        doc: The absolute error of column.
      first_cloud: {value: "covering(find(clouds_aerosol.dsr_time, dsr_time))", hidden: true}
      cloud_fraction:
        value: footprint_mean(clouds_aerosol.cloud_fraction)
        unit: "1"
        standard_name: cloud_area_fraction
        doc: The mean cloud fraction of the footprint's pixels.
      cloud_top_pressure:
        value: footprint_mean(clouds_aerosol.cloud_top_pressure)
        unit: hPa
        standard_name: air_pressure_at_cloud_top
        doc: The mean pressure at the cloud top, over the footprint's pixels that have one.
      cloud_top_height:
        value: footprint_mean(clouds_aerosol.cloud_top_height)
        unit: km
        standard_name: cloud_top_altitude
        doc: The mean height of the cloud top, over the footprint's pixels that have one. Masked before processor 3.0.
      vcd_status: doas_vcd_word
      fit_status: fit_word
      amf_status: amf_word
      flag_vcd_flags: {flags_of: vcd_status, harp: <species>_column_number_density_validity}
      fit_flags: {flags_of: fit_status}
      flag_amf_flags: {flags_of: amf_status}
      meets_gas_criteria: {value: true, hidden: true, doc: Each gas that the quality readme has advice for amends this.}
      has_column:
        value: num_vcd > 0 and not vcd_status.sun_too_low
        doc: Whether the processor computed a vertical column.
      recommended:
        type: advice
        value: default(has_data and default(has_column, true) and has_position and meets_gas_criteria, false)
    checks:
      flag_vcd_flags_order:
        rule: exists(vcd_status)
        severity: warning
        message: flag_vcd_flags sets unused bits whichever end they are counted from, so its named flags are masked
      fit_flags_order:
        rule: exists(fit_status)
        severity: warning
        message: fit_flags sets unused bits whichever end they are counted from, so its named flags are masked
      flag_amf_flags_order:
        rule: exists(amf_status)
        severity: warning
        message: flag_amf_flags sets unused bits whichever end they are counted from, so its named flags are masked

  # Its position is that of the middle level of the measurement.
  limb_record:
    extends: at_tangent_point(stored_limb_record, measurement_grid[n_meas // 2].dsr_time)
    fields:
      # HARP's `pressure` would be that of the layer's middle, which it derives from the bounds.
      tangent_pressure: {standard_name: air_pressure, bounds: pressure_bounds, harp: ""}
      tangent_temp: {standard_name: air_temperature}
      altitude:
        value: mean(altitude_bounds, axis=1)
        unit: km
        standard_name: altitude
        bounds: altitude_bounds
        doc: The height of each layer's middle. SCIAMACHY stores its layers from the top down.
      altitude_bounds:
        value: layer_bounds(tangent_height, 100.0)
        dims: [layer, bound]
        unit: km
        doc: The heights of each layer's lower and upper boundary. The top layer ends at 100 km.
      pressure_bounds:
        value: layer_bounds(tangent_pressure, 3.2e-4)
        dims: [layer, bound]
        unit: hPa
        harp: pressure_bounds
        doc: The pressures at each layer's lower and upper boundary.
      number_density:
        type: retrieved_profile(addiag.avk_nd[0])
        value: addiag.number_density[0]
        unit: molecules/cm3
        uncertainty: number_density_uncertainty
        apriori: number_density_apriori
        harp: <species>_number_density
        doc: The number density of the first main gas. The quality readme prefers it to vmr.
      number_density_uncertainty:
        value: absolute(number_density, main_species[:, 0].err_vert_col / 100)
        unit: molecules/cm3
        doc: The absolute error of number_density. It is the noise alone, and so a lower limit.
      number_density_apriori:
        type: result
        value: addiag.number_density_apriori[0]
        unit: molecules/cm3
        doc: The a priori number density of the first main gas.
      vmr:
        type: retrieved_profile(addiag.avk_vmr[0])
        value: main_species[:, 0].tang_vmr
        unit: ppv
        uncertainty: vmr_uncertainty
        apriori: vmr_apriori
        harp: <species>_volume_mixing_ratio
        doc: The volume mixing ratio of the first main gas. It rests on a climatology's pressure and temperature.
      vmr_uncertainty:
        value: absolute(vmr, main_species[:, 0].err_tang_vmr / 100)
        unit: ppv
        doc: The absolute error of vmr.
      vmr_apriori:
        value: partial_column_apriori * addiag.to_vmr
        unit: ppv
        doc: The a priori volume mixing ratio of the first main gas.
      partial_column:
        type: retrieved_profile(addiag.avk[0])
        value: main_species[:, 0].vert_col
        unit: molecules/cm2
        role: per_layer
        uncertainty: partial_column_uncertainty
        apriori: partial_column_apriori
        harp: <species>_column_number_density
        doc: The column of the first main gas within each layer.
      partial_column_uncertainty:
        value: absolute(partial_column, main_species[:, 0].err_vert_col / 100)
        unit: molecules/cm2
        doc: The absolute error of partial_column.
      partial_column_apriori:
        value: number_density_apriori / addiag.to_number_density
        unit: molecules/cm2
        doc: The a priori column of the first main gas within each layer.
      recommended: {type: advice, value: has_data and has_position}

  # No document says which view a limb cloud record belongs to. It is taken to be that of its own time.
  limb_cloud_record:
    extends: at_tangent_point(stored_limb_cloud_record, dsr_time)
    fields:
      tangent_height: {standard_name: altitude}
      detection_status: detection_word
      diag: {flags_of: detection_status}
      has_detection: {value: detection_status != 0, doc: Whether the search for any kind of cloud succeeded.}
      high_sun:
        value: solar_zenith_angle < 88
        doc: Whether the solar zenith angle is below 88 degrees, to which the detection is restricted.
      recommended:
        value: has_data and default(has_detection and high_sun, true)
        doc: Whether the record has a result, and is not known to be at too low a sun.
    checks:
      geolocation:
        rule: has_position or not has_data
        severity: warning
        message: no geolocation has this record's time, so its position and angles are masked
      diag_order:
        rule: exists(detection_status)
        severity: warning
        message: diag sets unused bits whichever end they are counted from, so its named flags are masked
