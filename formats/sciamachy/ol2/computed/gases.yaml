# What is special to each gas, above all the advice of the quality readme
# (ESA, ENVI-GSOP-EOGD-QD-16-0132), whose sections the comments name. docs/formats/quality.md has it as a table.
language: 1
library: sciamachy/ol2/computed/gases
imports: [sciamachy/ol2/computed/records]

types:
  cloud_limit(limit):
    value: cloud_fraction < $limit
    doc: Whether the cloud fraction is below $limit.
  offset_criterion:
    value: fit_status.quality > 0
    doc: Whether the column is corrected for the offset in the reference sector.

  sulphur_dioxide_record:  # 9.3
    extends: nadir_record
    fields:
      offset_corrected: offset_criterion
      meets_gas_criteria: {value: offset_corrected and descending}

  chlorine_dioxide_record:  # 9.5. Low latitudes are as in 9.3, and the tropics as in 10.2.
    extends: nadir_record
    fields:
      column: {doc: The vertical column density. It ignores photochemistry; the quality readme prefers slant_column.}
      slant_column:
        type: result
        value: slant_col_den
        unit: molecules/cm2
        uncertainty: slant_column_uncertainty
        main: true
        harp: <species>_slant_column_number_density
        doc: The column density along the light path.
      slant_column_uncertainty:
        value: absolute(slant_column, as_fraction(err_slant_col))
        unit: molecules/cm2
        doc: The absolute error of slant_column.
      outside_low_latitudes: {value: abs(latitude) > 40, doc: Whether the footprint is poleward of 40 degrees.}
      plausible_orbit:
        value: not any(abs(intact(siblings()).latitude) <= 30 and intact(siblings()).slant_column > 1e14)
        doc: Whether no slant column of this orbit within 30 degrees of the equator is above 1e14 molecules/cm2.
      meets_gas_criteria: {value: descending and outside_low_latitudes and plausible_orbit}

  water_vapour_record:  # 9.6
    extends: nadir_record
    fields:
      vcd: {doc: "The vertical column: the first entry in molecules/cm2, but the second in g/cm2."}
      vcd_err: {unit: g/cm2, doc: The absolute error of the column. Both entries are in g/cm2.}
      # All errors of this retrieval are absolute, and no document gives the units of these.
      err_slant_col: {unit: "", doc: The absolute error of slant_col_den.}
      linear_fit_param_err: {unit: "", doc: The absolute errors of linear_fit_param.}
      non_linear_fit_param_err: {unit: "", doc: The absolute errors of non_linear_fit_param.}
      amf_gr_err: {doc: The absolute error of amf_gr.}
      amf_gr: {doc: The air mass correction factor. Only columns for which it is at least 0.8 are given.}
      # A mole of water weighs 18.01528 g.
      column_uncertainty: {value: "abs(vcd_err[0]) * (6.02214076e23 / 18.01528)", when: exists(column)}
      mass_column:
        type: result
        value: vcd[1]
        unit: g/cm2
        standard_name: atmosphere_mass_content_of_water_vapor
        uncertainty: mass_column_uncertainty
        doc: The vertical column as a mass.
      mass_column_uncertainty:
        value: abs(vcd_err[1])
        when: exists(mass_column)
        unit: g/cm2
        doc: The absolute error of mass_column.

  formaldehyde_record:  # 9.7
    extends: nadir_record
    fields:
      offset_corrected: offset_criterion
      few_clouds: cloud_limit(0.4)
      meets_gas_criteria: {value: offset_corrected and few_clouds and descending}

  glyoxal_record:  # 9.8
    extends: nadir_record
    fields:
      few_clouds: cloud_limit(0.2)
      meets_gas_criteria: {value: few_clouds and descending}

  infrared_record:
    extends: nadir_record
    fields:
      vcd_status: infrared_vcd_word
      has_column: {value: num_vcd > 0}  # this word has no flag for it

  # What the lists of 9.9 and 9.10 share. They also ask for land, of which the product knows nothing.
  scaled_profile_record:
    extends: infrared_record
    fields:
      scale_errors:
        value: as_fraction(non_linear_fit_param_err[0:3])
        hidden: true
        doc: The errors of the factors that scale the three gases' profiles. Methane's is the first.
      converged: {value: vcd_status.converged, doc: Whether the fit converged.}
      high_sun: {value: vcd_status.high_sun, doc: Whether the processor found the solar zenith angle below 80 degrees.}
      few_clouds: cloud_limit(0.2)
      positive_errors:
        value: scale_errors[0] > 0 and scale_errors[1] > 0 and scale_errors[2] > 0
        doc: Whether the errors of all three gases' scale factors are positive.
      meets_shared_criteria: {value: converged and high_sun and few_clouds and positive_errors, hidden: true}
  scale_error_limit(gas, position, limit):
    value: scale_errors[$position] < $limit
    doc: Whether the error of the scale factor of $gas is below $limit.

  carbon_monoxide_record:  # 9.9. That its gases come as CH4, CO, H2O is assumed from the wording there.
    extends: scaled_profile_record
    fields:
      column: {doc: "The vertical column density. It is divided by methane's scale factor, unlike vcd[1]."}
      small_column_error:
        value: column_uncertainty < 1.5e18
        doc: Whether the column's error is below 1.5e18 molecules/cm2.
      high_cloud_top: {value: cloud_top_height > 2, doc: Whether the cloud top is above 2 km.}
      small_ch4_error: scale_error_limit(CH4, 0, 0.004)
      meets_gas_criteria: {value: meets_shared_criteria and small_column_error and high_cloud_top and small_ch4_error}

  methane_record:  # 9.10. Its gases come as CH4, CO2, H2O.
    extends: scaled_profile_record
    fields:
      column: {doc: The vertical column density for dry air; carbon dioxide is the proxy.}
      small_ch4_error: scale_error_limit(CH4, 0, 0.01)
      small_co2_error: scale_error_limit(CO2, 1, 0.005)
      meets_gas_criteria: {value: meets_shared_criteria and small_ch4_error and small_co2_error}

  tropospheric_record:
    extends: nadir_record
    fields:
      column: {harp: tropospheric_<species>_column_number_density}
      flag_vcd_flags: {harp: tropospheric_<species>_column_number_density_validity}

  # Outside these heights the readme finds the limb retrieval's sensitivity too small.
  useful_heights(lowest, highest):
    value: $lowest <= altitude <= $highest
    doc: Whether each layer's middle lies from $lowest to $highest km, where the quality readme finds the gas retrieved.
  ozone_limb_record:  # 10.2
    extends: limb_record
    fields:
      useful: useful_heights(15, 65)
  nitrogen_dioxide_limb_record:  # 10.3
    extends: limb_record
    fields:
      useful: useful_heights(15, 40)
  bromine_monoxide_limb_record:  # 10.4
    extends: limb_record
    fields:
      useful: useful_heights(15, 35)
