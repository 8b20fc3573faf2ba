# That issue 3L goes with processor 5.01 is inferred from what both add.
language: 1
format: sciamachy/ol2/v5.01
extends: sciamachy/ol2/v3.0
doc: SCIAMACHY off-line Level 2 orbit (SCI_OL__2P) of processors 5.01 and 5.02, issue 3L of the product specification.
detect: specification() in ("PO-RS-MDA-GS2009_15_3L", "PO-RS-MDA-GS2009_3/L")

changes:
  orbit_header.nad_fit_window_uv8: {type: fit_window, after: nad_fit_window_uv7}
  orbit_header.nad_fit_window_uv9: {type: fit_window, after: nad_fit_window_uv8}

  nad_uv5_so2: {doc: "Nadir columns of sulphur dioxide, taken to be pollution in the lowest kilometre."}
  nad_uv7_spare:
    rename: nad_uv7_so2
    type: data_set(sulphur_dioxide_record)
    gas: SO2
    doc: Nadir columns of sulphur dioxide, taken to be volcanic and to lie from 10 to 11 km.
  nad_uv8_h2o: {type: data_set(water_vapour_record), gas: H2O, after: nad_uv7_so2, doc: Nadir columns of water vapour.}
  water_vapour_record.vcd: {unit: null, element_units: [molecules/cm2, g/cm2]}
  nad_uv9_spare: {type: data_set(nadir_record), after: nad_uv8_h2o, doc: A spare nadir window.}
  lim_clouds: {type: data_set(limb_cloud_record), doc: Clouds seen in the limb.}

  # Each window has one main gas.
  stored_limb_record.main_species, stored_limb_record.addiag: {gas: null}

  # The measurement grid is in order again.
  limb_record.grid_swapped: {value: false}
  limb_record: {checks: {measurement_grid_order: null}}
