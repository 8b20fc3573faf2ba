language: 1
format: sciamachy/ol2/v6.01
extends: sciamachy/ol2/v5.01
doc: SCIAMACHY off-line Level 2 orbit (SCI_OL__2P) of processor 6.01, issue 3M of the product specification.
detect: specification() == "PO-RS-MDA-GS-2009_3/M"

changes:
  orbit_header.nad_fit_window_ir5: {rename: lnm_fit_window_uv0}

  nad_uv9_spare: {rename: nad_uv9_chocho, type: data_set(glyoxal_record), gas: CHOCHO, doc: Nadir columns of glyoxal.}
  nad_ir5_spare:
    rename: lnm_uv0_no2
    type: data_set(tropospheric_record)
    gas: NO2
    doc: Tropospheric columns of nitrogen dioxide from matching limb with nadir.
