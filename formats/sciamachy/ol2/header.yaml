# The specific product header, as the first revision has it.
language: 1
library: sciamachy/ol2/header
imports: [envisat/types]

types:
  fit_window:
    type: quoted(text(30))
    doc: The wavelength range of this fitting window in nm and the gases fitted in it, or EMPTY.
  small_number:
    type: entry(number(4, uint8))
    notation: +0d
  header_latitude:
    type: measured(number(11, int32), "10-6degN")
    notation: +0d
    scale: 1e-6
    unit: degrees_north
  header_longitude:
    type: measured(number(11, int32), "10-6degE")
    notation: +0d
    scale: 1e-6
    unit: degrees_east
    role: direction

  orbit_header:
    fields:
      sph_descriptor: {type: quoted(text(28)), doc: What kind of header this is.}
      stripline_continuity_indicator: {type: small_number, doc: The number of the strip; 0 if the product stands alone.}
      slice_position: {type: small_number, doc: Which slice of the strip this is; the first is 1.}
      num_slices: {type: small_number, doc: The number of slices in the strip.}
      start_time: {type: quoted(utc), doc: The time of the first measurement record.}
      stop_time: {type: quoted(utc), doc: The time of the last measurement record.}
      start_lat: {type: header_latitude, doc: The latitude below the satellite at start_time.}
      start_long: {type: header_longitude, doc: The longitude below the satellite at start_time.}
      stop_lat: {type: header_latitude, doc: The latitude below the satellite at stop_time.}
      stop_long: {type: header_longitude, doc: The longitude below the satellite at stop_time.}
      spare_0: spare(50)
      db_server_ver: {type: quoted(text(5)), doc: The version of the processor's database server.}
      fitting_error_sum: {type: quoted(text(4)), doc: "How the fits went overall: GOOD, FAIR or BAD."}
      no_of_nadir_fitting_windows: {type: small_number, doc: How many nadir windows are in use.}
      nad_fit_window_uv0: fit_window
      nad_fit_window_uv1: fit_window
      nad_fit_window_uv2: fit_window
      nad_fit_window_uv3: fit_window
      nad_fit_window_uv4: fit_window
      nad_fit_window_uv5: fit_window
      nad_fit_window_uv6: fit_window
      nad_fit_window_uv7: fit_window
      nad_fit_window_ir0: fit_window
      nad_fit_window_ir1: fit_window
      nad_fit_window_ir2: fit_window
      nad_fit_window_ir3: fit_window
      nad_fit_window_ir4: fit_window
      nad_fit_window_ir5: fit_window
      no_of_limb_fitting_windows: {type: small_number, doc: How many limb windows are in use.}
      lim_fit_window_uv0: fit_window
      lim_fit_window_uv1: fit_window
      lim_fit_window_uv2: fit_window
      lim_fit_window_uv3: fit_window
      lim_fit_window_uv4: fit_window
      lim_fit_window_uv5: fit_window
      lim_fit_window_uv6: fit_window
      lim_fit_window_uv7: fit_window
      lim_fit_window_ir0: fit_window
      lim_fit_window_ir1: fit_window
      lim_fit_window_ir2: fit_window
      lim_fit_window_ir3: fit_window
      lim_fit_window_ir4: fit_window
      lim_fit_window_ir5: fit_window
      no_of_occl_fitting_windows: {type: small_number, doc: How many occultation windows are in use.}
      occ_fit_window_uv0: fit_window
      occ_fit_window_uv1: fit_window
      occ_fit_window_uv2: fit_window
      occ_fit_window_uv3: fit_window
      occ_fit_window_uv4: fit_window
      occ_fit_window_uv5: fit_window
      occ_fit_window_uv6: fit_window
      occ_fit_window_uv7: fit_window
      occ_fit_window_ir0: fit_window
      occ_fit_window_ir1: fit_window
      occ_fit_window_ir2: fit_window
      occ_fit_window_ir3: fit_window
      occ_fit_window_ir4: fit_window
      occ_fit_window_ir5: fit_window
      spare_1: spare(64)
