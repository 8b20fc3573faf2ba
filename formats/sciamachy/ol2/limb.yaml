# The record of every limb and occultation window. It follows section 2 of the limb note
# (DLR, ENV-TN-DLR-SCIA-0077), whose names are the aliases. The numbers are those of its table.
# Where the note and the files disagree, the files count: see docs/formats/sciamachy.md.
language: 1
library: sciamachy/ol2/limb
imports: [sciamachy/ol2/common]
endian: big

functions:
  rescaled(kernel, factor):
    doc: A kernel for partial columns, as one for the quantity that `factor` turns partial columns into.
    value: kernel * factor[:, None] / factor[None, :]

types:
  by_layer:
    type: float32[n_main]
    dims: [layer]

  stored_limb_record:
    extends: measurement  # 1 to 4
    fields:
      method: {type: text(1), doc: The retrieval method; O is optimal estimation and N non-linear least squares.}  # 5
      ref_height: {type: float32, unit: km, aliases: [refh], doc: The height at which ref_pressure holds.}
      ref_pressure: {type: float32, unit: hPa, aliases: [refp], doc: The pressure that anchors the hydrostatic profile.}
      ref_pressure_source: {type: text(1), aliases: [refpsrc], doc: Its source; E is ECMWF and C a climatology.}
      n_main: {type: uint8, aliases: [num_rlevel], doc: The number of retrieval layers.}  # 9
      n_meas: {type: uint8, aliases: [num_mlevel], doc: The number of measurement levels.}
      n1: {type: uint8, aliases: [num_species], doc: The number of main gases; a whole profile is fitted for each.}
      n2: {type: uint8, aliases: [num_closure], doc: The number of closure parameters fitted at each level.}
      n3: {type: uint8, aliases: [num_other], doc: The number of other fitted parameters.}
      n4: {type: uint8, aliases: [num_scale], doc: The number of gases for which one scale factor is fitted.}
      tangent_height:  # 15
        type: by_layer
        unit: km
        aliases: [tangh]
        doc: The height of each layer's lower boundary. Layers run from the top down.
      tangent_pressure: {type: by_layer, unit: hPa, aliases: [tangp], doc: The pressure at each layer's lower boundary.}
      tangent_temp: {type: by_layer, unit: K, role: plain, aliases: [tangt], doc: The mean temperature of each layer.}
      main_species:  # 18
        type: layer_record[n_main, n1]
        dims: [layer, species]
        aliases: [mainrec]
        doc: The retrieved profiles. Their axes are layer then species, the reverse of those in addiag.
      scaled_profiles:
        type: layer_record[n_main, n4]
        dims: [layer, scaled_species]
        aliases: [scaledrec]
        gas: ""  # the record does not say which
        doc: The a priori profiles of the other gases, times their fitted factors.
      measurement_grid:  # 20
        type: measurement_level[n_meas]
        dims: [level]
        aliases: [mgrid]
        doc: Where the instrument measured. The results are not on this grid.
      n_state_vec: {type: uint16, aliases: [stvec_size], doc: The length of the state vector.}
      state_vector:
        type: state_element[n_state_vec]
        dims: [state]
        aliases: [statevec]
        gas: ""
        doc: All fitted quantities.
      m_f: {type: uint16, aliases: [cmatrixsize], doc: The length of correlation_matrix.}
      correlation_matrix:
        type: float32[m_f]
        dims: [pair]
        unit: "1"
        aliases: [corrmatrix]
        doc: The correlations of the state vector, packed in an order that is not documented.
      rms_fit: {type: float32, unit: "1", aliases: [rms], doc: The root mean square of the fit's residual.}  # 25
      chi_2_fit: {type: float32, unit: "1", aliases: [chi2], doc: The fit's chi squared.}
      goodness_fit: {type: float32, unit: "1", aliases: [goodness], doc: The goodness of the fit.}
      n_i: {type: uint16, aliases: [iteration], doc: How many iterations the fit took.}
      n_used_wl: {type: uint16, doc: How many wavelengths the fit used.}  # 29 is these two
      n_rejected_wl: {type: uint16, doc: How many wavelengths the fit rejected.}
      criteria_flag: {type: uint8, aliases: [criteria], doc: Which convergence criteria were met.}  # 30
      n_res: {type: uint16, aliases: [ressize], doc: The number of residuals.}
      residuals:
        type: float32[n_i, n_state_vec]
        dims: [iteration, state]
        doc: The state vector's residuals after each iteration.
      n_ad: {type: uint16, aliases: [num_adddiag], doc: The length of add_diag.}
      add_diag:  # 34
        type: float32[n_ad]
        dims: [diagnostic]
        doc: The additional diagnostics as one flat array. addiag names its parts.
      addiag:
        type: diagnostics
        over: add_diag
        aliases: [adddiag]
        requires:
          in_place:
            rule: unguarded_addiag.in_place
            severity: warning
            message: >
              add_diag is longer than is known, and avk_diagonal does not repeat the kernel's diagonal. So an unknown
              entry has shifted the parts of addiag, and they and all that is computed from them may be wrong
      unguarded_addiag: {type: diagnostics, over: add_diag, hidden: true}  # a rule cannot read the field that it guards

      summary:
        value: "[n_used_wl, n_rejected_wl]"
        dims: [summary_entry]
        doc: The numbers of used and of rejected wavelengths.
      grid_swapped:
        value: false
        hidden: true
        doc: Whether measurement_grid holds each of pressure and temperature in the other's place.
    checks:
      state_vector_size:
        rule: n_state_vec == n1 * n_main + n2 * n_meas + n3
        severity: warning
      residual_count: n_res == n_i * n_state_vec
      diagnostics_size:
        rule: n_ad in (addiag.short_length, addiag.full_length) or (quality_flag == -1 and n_ad == 0)
        severity: warning
        message: add_diag has neither of its known lengths, so the parts that addiag names may be out of place
      heights_descend: all(tangent_height[1:] < tangent_height[:-1])

  layer_record:
    fields:
      tang_vmr: {type: float32, unit: ppv, aliases: [tangvmr], doc: The layer's volume mixing ratio.}
      err_tang_vmr: {type: float32, unit: "%", aliases: [errtangvmr], doc: The relative error of tang_vmr.}
      vert_col:
        type: float32
        unit: molecules/cm2
        role: per_layer
        aliases: [vertcol]
        doc: The layer's partial column.
      err_vert_col: {type: float32, unit: "%", aliases: [errvertcol], doc: The relative error of vert_col.}

  measurement_level:
    fields:
      dsr_time: {type: mjd, aliases: [starttime], doc: When the measurement at this level began.}
      tangent_height: {type: float32, unit: km, aliases: [tangh], standard_name: altitude, doc: Mean tangent height.}
      tangent_pressure: {type: float32, unit: hPa, aliases: [tangp], doc: Pressure there as stored; prefer pressure.}
      tangent_temp:
        type: float32
        unit: K
        role: plain
        aliases: [tangt]
        doc: Temperature there as stored; prefer temperature.
      num_windows: {type: uint8, aliases: [num_win], doc: The number of fitting windows.}
      win_min: {type: float32, unit: nm, aliases: [winmin], doc: The shortest wavelength of all windows.}
      win_max: {type: float32, unit: nm, aliases: [winmax], doc: The longest wavelength of all windows.}
      pressure:
        value: tangent_temp if grid_swapped else tangent_pressure
        unit: hPa
        standard_name: air_pressure
        doc: The pressure at the tangent height, also where processor 3.0 swapped it with the temperature.
      temperature:
        value: tangent_pressure if grid_swapped else tangent_temp
        unit: K
        standard_name: air_temperature
        doc: The temperature at the tangent height, also where processor 3.0 swapped it with the pressure.

  state_element:
    fields:
      value: {type: float32, doc: The fitted value; its unit depends on what it is.}
      error: {type: float32, unit: "%", doc: The relative error of value.}
      type:
        type: uint8[4]
        dims: [type_byte]
        doc: Four bytes that say what the value is.

  # The documents disagree on which processor added the last five stored entries.
  # So each record's own length decides: they are there if it has room for all five.
  extension(type):
    type: $type
    when: n_ad >= full_length

  # A revision adds an entry with one change, such as `diagnostics.resolution: {type: by_layer, after: to_vmr}`.
  # The entries and lengths behind it then move by its size, and `codetta doc` shows their new formulas.
  diagnostics:
    doc: The parts of add_diag by name (ADDDIAG in the limb note).
    lengths: [short_length, full_length]
    fields:
      dof:
        type: float32
        at: 0
        when: n_ad >= 1
        unit: "1"
        doc: The retrieval's degrees of freedom.
      information_content:
        type: float32
        at: 1
        when: n_ad >= 2
        unit: "1"
        doc: The retrieval's information content. Processor 3.0 always writes 1.
      avk_diagonal:
        type: float32[n_state_vec]
        at: 2
        when: n_ad >= short_length
        dims: [state]
        unit: "1"
        doc: The diagonal of the whole state vector's averaging kernel.
      short_length: {value: 2 + n_state_vec, hidden: true}
      profiles_length: {value: n1 * n_main, hidden: true}

      number_density:
        type: extension(float32[n1, n_main])
        at: short_length
        dims: [species, layer]
        unit: molecules/cm3
        aliases: [nrdens]
        doc: The retrieved number density of each main gas.
      number_density_apriori:
        type: extension(float32[n1, n_main])
        at: short_length + profiles_length
        dims: [species, layer]
        unit: molecules/cm3
        aliases: [nrdensinit]
        doc: The number density that the retrieval started from.
      to_vmr:
        type: extension(by_layer)
        at: short_length + 2 * profiles_length
        unit: cm2/molecule
        doc: The factor that turns a layer's partial column into its volume mixing ratio.
      to_number_density:
        type: extension(by_layer)
        at: short_length + 2 * profiles_length + n_main
        unit: 1/cm
        doc: The factor that turns a layer's partial column into its number density.
      avk:
        type: extension(float32[n1, n_main, n_main])
        at: short_length + 2 * profiles_length + 2 * n_main
        dims: [species, layer, true_layer]
        unit: "1"
        doc: Each main gas's averaging kernel for partial columns. Row i is how layer i answers each true layer.
      full_length: {value: short_length + 2 * profiles_length + 2 * n_main + profiles_length * n_main, hidden: true}

      avk_vmr:
        value: rescaled(avk, to_vmr)
        unit: "1"
        aliases: [avkvmr]
        doc: The averaging kernel for volume mixing ratios.
      avk_nd:
        value: rescaled(avk, to_number_density)
        unit: "1"
        aliases: [avknrdens]
        doc: The averaging kernel for number densities.

      # Section 3.2.6 writes the kernel's diagonal twice. An unknown entry before the kernel's end parts the two.
      kernel_diagonal:
        value: reshape(reshape(avk, n1, n_main * n_main)[:, range(n_main) * (n_main + 1)], profiles_length)
        hidden: true
      diagonals_agree:
        value: >
          all(kernel_diagonal == avk_diagonal[:profiles_length] or
              isnan(kernel_diagonal) and isnan(avk_diagonal[:profiles_length]))
        hidden: true
      in_place: {value: n_ad <= full_length or diagonals_agree, hidden: true}

    # What a record says twice tells `check --nearest` where a new entry or field lies.
    checks:
      kernel_in_place:
        rule: diagonals_agree
        severity: hint
        message: avk_diagonal does not repeat the kernel's diagonal, so entries of add_diag may have moved
      density_in_place:
        rule: all(not abs(main_species[:, 0].vert_col * to_number_density / number_density[0] - 1) > 0.01)
        severity: hint
        message: to_number_density does not turn the partial columns into number_density, so one of them may have moved
      vmr_in_place:
        rule: all(not abs(main_species[:, 0].vert_col * to_vmr / main_species[:, 0].tang_vmr - 1) > 0.01)
        severity: hint
        message: to_vmr does not turn the partial columns into tang_vmr, so one of them may have moved
