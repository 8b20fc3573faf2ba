# The bits of each flag word by name.
#
# The documents count bits from the least significant, but real orbits are reported to count from the most significant.
# Every word leaves bits unused, so each data set decides for each word: the order is the one in which none of its
# whole records sets an unused bit. The stored words stay as they are; those below have the documents' order.
language: 1
library: sciamachy/ol2/computed/flags

functions:
  keep_to(words, used): not any(words >> used)
  in_order(word, words, used):
    doc: The word of a record that is cut off is not among the words, so it is tested too.
    value: >
      word if keep_to(words, used) and word < 1 << used else
      reverse_bits(word) if keep_to(reverse_bits(words), used) and reverse_bits(word) < 1 << used else None

types:
  ordered(word, used):
    value: in_order($word, intact(siblings()).$word, $used)
    doc: The word $word with its bits in the documented order. It is masked if that order cannot be told.

  doas_vcd_word:
    type: ordered(flag_vcd_flags, 5)
    flags:
      extended_field_of_view: {bit: 0, doc: The column was worked out for an extended field of view.}
      sun_too_low: {bit: 1, doc: The solar zenith angle reached its limit so there is no vertical column.}
      no_weighting: {bit: 2, doc: Air mass factors were not weighted over the footprint.}
      linear_weighting: {bit: 3, doc: Air mass factors were weighted linearly over the footprint.}
      parabolic_weighting: {bit: 4, doc: Air mass factors were weighted by a parabola over the footprint.}

  infrared_vcd_word:
    type: ordered(flag_vcd_flags, 12)
    flags:
      converged: {bit: 0, doc: The fit converged.}
      high_sun: {bit: 1, doc: The solar zenith angle is below the processor's limit of 80 degrees.}
      small_residual_norm: {bit: 2, doc: The residual's norm is below the processor's limit.}
      small_residual_peak: {bit: 3, doc: The residual's greatest magnitude is below the processor's limit.}
      error_weighting: {bit: 4, doc: The fit was weighted by the errors.}
      ratioed: {bit: 5, doc: Ratios of measurements were fitted.}
      gas_1_in_bounds: {bit: 6, doc: The first gas's scale factor is within its bounds.}
      gas_1_below_limit: {bit: 7, doc: The first gas's scale factor is below its limit.}
      gas_2_in_bounds: {bit: 8, doc: The second gas's scale factor is within its bounds.}
      gas_2_below_limit: {bit: 9, doc: The second gas's scale factor is below its limit.}
      gas_3_in_bounds: {bit: 10, doc: The third gas's scale factor is within its bounds.}
      gas_3_below_limit: {bit: 11, doc: The third gas's scale factor is below its limit.}

  fit_word:
    type: ordered(fit_flags, 8)
    flags:
      smoothed: {bit: 0, doc: The measurements were smoothed.}
      error_weighting: {bit: 1, doc: The fit was weighted by the errors.}
      ratioed: {bit: 2, doc: Ratios of measurements were fitted.}
      preconvolved: {bit: 3, doc: The cross sections had been convolved beforehand.}
      convolved: {bit: 4, doc: The processor convolved the cross sections.}
      convolved_on_measurement_grid: {bit: 5, doc: The convolution was on the measurement's wavelengths.}
      sciamachy_cross_sections: {bit: 6, doc: The cross sections are SCIAMACHY's own and not from the literature.}
      non_linear: {bit: 7, doc: The fit was non-linear.}
      # These two are in use from processor 3.0 on.
      offset_correction: {bit: 8, doc: The reference sector's offset was corrected for.}
      quality: {bit: 9, count: 3, doc: How good the offset correction is from 1 to 7; 0 if there is none.}

  amf_word:
    type: ordered(flag_amf_flags, 4)
    flags:
      cloudy_look_up: {bit: 0, doc: Air mass factors were looked up for a cloudy sky as well as a clear one.}
      extended_field_of_view: {bit: 1, doc: Air mass factors were found across the field of view and not just once.}
      maritime_aerosol: {bit: 2, doc: The aerosol was taken as maritime and not as continental.}
      sun_too_low: {bit: 3, doc: The solar zenith angle is beyond its limit.}

  cloud_type_word:
    type: ordered(cl_type_flags, 3)
    flags:
      high: {bit: 0, doc: The cloud is high and not low.}
      water: {bit: 1, doc: The cloud is of water and not of ice.}
      thin: {bit: 2, doc: The cloud is thin and not thick.}

  # Bits 2 to 6 have their meaning from processor 3.0 on. Allowing for them earlier changes no word's order.
  cloud_word:
    type: ordered(cloud_flags, 7)
    flags:
      fraction_from_pmd: {bit: 0, doc: The cloud fraction is from the polarisation devices and not from a fit.}
      top_from_fit: {bit: 1, doc: The cloud top is from a fit and not from the ISCCP climatology.}
      converged: {bit: 2, doc: The fit of the cloud top converged fully.}
      from_neighbours: {bit: 3, doc: The fit ran out of iterations so neighbouring pixels were averaged.}
      thickness_constrained: {bit: 4, doc: The cloud layer's thickness was set to its limit.}
      bottom_constrained: {bit: 5, doc: The cloud's bottom height was set to its limit.}
      top_constrained: {bit: 6, doc: The cloud's top height was set to its limit.}

  aerosol_word:
    type: ordered(aero_flags, 2)
    flags:
      rayleigh_corrected: {bit: 0, doc: The correction for Rayleigh scattering succeeded.}
      index_computed: {bit: 1, doc: The absorbing aerosol index was computed.}

  detection_word:
    type: ordered(diag, 4)
    flags:
      water_clouds: {bit: 0, doc: The search for water clouds succeeded.}
      ice_clouds: {bit: 1, doc: The search for ice clouds succeeded.}
      polar_stratospheric_clouds: {bit: 2, doc: The search for polar stratospheric clouds succeeded.}
      noctilucent_clouds: {bit: 3, doc: The search for noctilucent clouds succeeded.}
