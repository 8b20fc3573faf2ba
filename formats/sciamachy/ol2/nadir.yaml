# The record of every nadir fitting window.
language: 1
library: sciamachy/ol2/nadir
imports: [sciamachy/ol2/common]
endian: big

types:
  # One value for each pair of n parameters.
  correlations(n):
    type: float32[$n * ($n - 1) // 2]
    unit: "1"

  stored_nadir_record:
    extends: measurement
    fields:
      num_vcd: {type: uint16, doc: The number of vertical columns.}
      vcd:
        type: float32[num_vcd]
        dims: [vcd_entry]
        unit: molecules/cm2
        role: plain  # each is a whole column
        doc: The vertical column densities.
      vcd_err:
        type: relative_error[num_vcd]
        dims: [vcd_entry]
        doc: The relative errors of vcd.
      flag_vcd_flags: {type: uint16, doc: Flags for how the vertical column was found.}
      slant_col_den: {type: float32, unit: molecules/cm2, doc: The main gas's column density along the light path.}
      err_slant_col: {type: relative_error, doc: The relative error of slant_col_den.}
      num_linear_param: {type: uint16, doc: The number of parameters in the linear fit.}
      num_non_linear_param: {type: uint16, doc: The number of parameters in the non-linear fit.}
      linear_fit_param:
        type: float32[num_linear_param]
        dims: [linear_parameter]
        gas: ""  # they are about several
        doc: The parameters of the linear fit, each in a unit of its own.
      linear_fit_param_err:
        type: relative_error[num_linear_param]
        dims: [linear_parameter]
        doc: The relative errors of linear_fit_param.
      linear_fit_cross_corr:
        type: correlations(num_linear_param)
        dims: [linear_pair]
        doc: The correlations of the linear parameters.
      non_linear_fit_param:
        type: float32[num_non_linear_param]
        dims: [non_linear_parameter]
        gas: ""
        doc: The parameters of the non-linear fit, each in a unit of its own.
      non_linear_fit_param_err:
        type: relative_error[num_non_linear_param]
        dims: [non_linear_parameter]
        doc: The relative errors of non_linear_fit_param.
      non_linear_fit_cross_corr:
        type: correlations(num_non_linear_param)
        dims: [non_linear_pair]
        doc: The correlations of the non-linear parameters.
      rms_fit: {type: float32, unit: "1", doc: The root mean square of the fit's residual.}
      chi_2_fit: {type: float32, unit: "1", doc: The fit's chi squared.}
      goodness_fit: {type: float32, unit: "1", doc: The goodness of the fit.}
      iter_num: {type: uint16, doc: How many iterations the fit took.}
      fit_flags: {type: uint16, doc: Flags for how the fit was made.}
      amf_gr: {type: float32, unit: "1", doc: The air mass factor down to the ground.}
      amf_gr_err: {type: relative_error, doc: The relative error of amf_gr.}
      amf_cl: {type: float32, unit: "1", doc: The air mass factor down to the cloud top.}
      amf_cl_err: {type: relative_error, doc: The relative error of amf_cl.}
      flag_amf_flags: {type: uint16, doc: Flags for how the air mass factors were found.}
      temp_ref: {type: float32, unit: K, role: plain, doc: The temperature at which the reference spectrum holds.}
