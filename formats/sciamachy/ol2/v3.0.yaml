# That issue 3K goes with processor 3.0 is inferred from what both add.
language: 1
format: sciamachy/ol2/v3.0
extends: sciamachy/ol2/spec-3i
doc: SCIAMACHY off-line Level 2 orbit (SCI_OL__2P) of processor 3.0, issue 3K of the product specification.
detect: specification() == "PO-RS-MDA-GS2009_15_3K"

changes:
  orbit_header.decont:
    type: quoted(text(41))
    after: spare_0
    doc: For each detector channel, whether it was being decontaminated.
  orbit_header.spare_0: {remove: true}

  # Nadir and cloud errors become fractions, and the cloud top becomes a height.
  relative_error: {unit: "1"}
  as_fraction(): error
  stored_cloud_record.cl_top_pres: {rename: cl_top_height, unit: km, doc: The height of the cloud top.}
  stored_cloud_record.cl_top_pres_err: {rename: cl_top_height_err, unit: "1", doc: The relative error of cl_top_height.}
  stored_cloud_record.cl_opt_depth_err: {doc: The relative error of cl_opt_depth.}
  cloud_record.cloud_top_height: {value: cl_top_height}
  cloud_record.cloud_top_pressure, nadir_record.cloud_top_pressure: {remove: true}

  # fit_flags gains the bits of the offset correction.
  fit_word: {type: "ordered(fit_flags, 12)"}

  # Processor 3.0 fits several main gases in one window, and only the first is the data set's (limb note, 3.2.2).
  stored_limb_record.main_species, stored_limb_record.addiag: {gas: ""}

  # Processor 3.0 wrote each of pressure and temperature in the other's place. Whether 3.01 did is not
  # known, so each record's own numbers decide: pressures aloft are far below any temperature in K.
  limb_record.grid_swapped: {value: any(measurement_grid.tangent_temp < 100)}
  limb_record:
    checks:
      measurement_grid_order:
        rule: not grid_swapped
        severity: warning
        message: >
          pressure and temperature are swapped in measurement_grid, a fault of processor 3.0;
          its computed fields pressure and temperature are right
