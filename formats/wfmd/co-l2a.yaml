# IUP-SCIA-WFMD-ADPS-0004, section 3.2.4.
language: 1
format: wfmd/co-l2a
doc: WFM-DOAS carbon monoxide, Level 2a. All ground pixels of one orbit (.was).
imports: [wfmd/columns]
priority: -10
detect: >
  peek_text(1) in ["#", "C", "c"] and (
    exists(header_text("Col 32")) and not exists(header_text("Col 33")) and (
      startswith(simplify(header_text("Col 30")), "cocorr")
      or any(startswith(simplify(header_lines()), "cototalcolumnsfromsciamachy")))
    if exists(header_text("Col 0")) or exists(header_text("Col 1"))
    else (contains(lower(file_name()), ".was") or any(contains(lower(header_lines()), "px#")))
      and any(startswith(simplify(header_lines()), "cototalcolumnsfromsciamachy")
      or (startswith(simplify(header_lines()), "pxst") and endswith(simplify(header_lines()), "coqual"))))

identity: {orbit: header.orbit}

summary:
  title: header.title
  start: min(pixels.time)
  stop: max(pixels.time)

fields:
  header: wfmd_header
  pixels:
    type: pixel_table(pixel)
    table:
      comment: ["#", "CO total", "CO2 and", "Col", "px#", ": ", "[de", "dsr", "t int", "lat ", "lon "]
      names: checked_names()
      positions: column_numbers()
      # A published reader gives the widths of all columns of this product.
      widths: [6, 4, 6, 2, 14, 9, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 8, 8, 8, 4, 4,
               13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 13, 3]

types:
  pixel:
    extends: ground_pixel
    fields:
      rms: residual
      snrad: radiance
      alt: ground_altitude
      h2o: {type: column_density, gas: H2O, doc: The column of H2O.}
      h2o_err: percent_error
      ch4: {type: column_density, gas: CH4, doc: The column of CH4 from the same fit.}
      ch4_err: percent_error
      co: {type: column_density, gas: CO, doc: The column of CO as it was fitted. Prefer co_corr.}
      co_err: percent_error
      co_corr:
        type: column_density
        standard_name: atmosphere_mole_content_of_carbon_monoxide
        doc: The column of CO, corrected with that of CH4. This is the product.
      co_corr_err: percent_error
      co_qual: {type: quality, doc: The quality flag of co_corr.}
      recommended:
        value: co_qual == "good"
        doc: >
          Whether the quality flag is good. That covers the fit, the solar zenith angle and the direction of the scan,
          but neither cloud nor land.
