# The columns of the .was files that hold CH4 and CO2. IUP-SCIA-WFMD-ADPS-0004, sections 3.3.4 and 3.3.5.
language: 1
library: wfmd/gases
imports: [wfmd/columns]

types:
  gas_pixel:
    extends: ground_pixel
    fields:
      snrad: radiance
      alt: ground_altitude
      h2o_ch4_fit:
        type: column_density
        gas: H2O
        heading: H2O(CH4 fit)
        aliases: [h2o_ch4]
        uncertainty: h2o_err_ch4
        doc: The column of H2O from the CH4 fit.
      h2o_err_ch4: {type: percent_error, heading: H2O_err(CH4), aliases: [h2o_ch4_fit_err, h2o_ch4_err]}
      h2o_co2_fit:
        type: column_density
        gas: H2O
        heading: H2O(CO2 fit)
        aliases: [h2o_co2]
        uncertainty: h2o_err_co2
        doc: The column of H2O from the CO2 fit.
      h2o_err_co2: {type: percent_error, heading: H2O_err(CO2), aliases: [h2o_co2_fit_err, h2o_co2_err]}
      o2_n: {type: int32, heading: O2#, doc: The number of O2 sub-pixels.}
      o2: {type: column_density, gas: O2, doc: The column of O2.}
      o2_err: percent_error
      o2_rms: residual
      o2_qual: {type: quality, aliases: [o2q], doc: The quality flag of o2.}
      co2_n: {type: int32, heading: CO2#, doc: The number of CO2 sub-pixels.}
      co2: {type: column_density, gas: CO2, doc: The column of CO2.}
      co2_err: percent_error
      co2_rms: residual
      co2_qual: {type: quality, aliases: [co2q], doc: The quality flag of co2.}
      xco2: co2_fraction
      xco2_err: percent_error
      xco2_qual: {type: quality, aliases: [xco2q], doc: The first quality flag of xco2. Prefer xco2fq.}
      ch4: {type: column_density, gas: CH4, doc: The column of CH4.}
      ch4_err: percent_error
      ch4_rms: residual
      ch4_qual: {type: quality, aliases: [ch4q], doc: The quality flag of ch4.}
      xch4: ch4_fraction
      xch4_err: percent_error
      xch4_qual: {type: quality, aliases: [xch4q], doc: The first quality flag of xch4. Prefer xch4fq.}
