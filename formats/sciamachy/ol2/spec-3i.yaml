language: 1
format: sciamachy/ol2/spec-3i
extends: sciamachy/ol2/spec-2200-4
doc: SCIAMACHY off-line Level 2 orbit (SCI_OL__2P), issues 3I and 3J of the product specification.
detect: specification() in ("PO-RS-MDA-GS2009_15_3I", "PO-RS-MDA-GS2009_15_3J")

changes:
  # The header lists the pressure and temperature windows, and one infrared window less.
  orbit_header.lim_fit_window_pth: {type: fit_window, before: lim_fit_window_uv0}
  orbit_header.occ_fit_window_pth: {type: fit_window, before: occ_fit_window_uv0}
  orbit_header.lim_fit_window_ir5, orbit_header.occ_fit_window_ir5: {remove: true}
