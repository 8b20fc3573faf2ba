# IUP-SCIA-WFMD-ADPS-0004, sections 3.3.5 and 3.4.5.
language: 1
format: wfmd/ch4-co2-l2b
doc: WFM-DOAS methane and carbon dioxide, Level 2b. The good ground pixels of one month (.was).
imports: [wfmd/gases]
priority: -10
detect: >
  peek_text(1) in ["#", "C", "c"] and not contains(lower(file_name()), ".wasaux2") and (
    exists(header_text("Col 48")) and not exists(header_text("Col 49")) and (
      startswith(simplify(header_text("Col 48")), "xch4fq")
      or any(startswith(simplify(header_lines()), "co2andch4totalcolumnsandmolefractionsfromsciamachy")))
    if exists(header_text("Col 0")) or exists(header_text("Col 1"))
    else (contains(lower(file_name()), ".was") or any(contains(lower(header_lines()), "px#")))
      and any(startswith(simplify(header_lines()), "co2andch4totalcolumnsandmolefractionsfromsciamachy")
      or (startswith(simplify(header_lines()), "pxst") and endswith(simplify(header_lines()), "xch4fq"))))

summary:
  title: header.title
  start: min(pixels.time)
  stop: max(pixels.time)

fields:
  header: wfmd_header
  pixels: pixel_table(pixel)
  wasaux2:
    type: uint8[0]
    file: .wasaux2
    hidden: true
    doc: Nothing is read from the .wasaux2 file. It repeats these pixels, so among many files it is no input of its own.

types:
  pixel:
    extends: gas_pixel
    fields:
      xco2fq: final_co2_flag
      xch4fq: final_ch4_flag
      recommended_xco2: {value: xco2fq == "good", doc: Whether the final flag of xco2 is good.}
      recommended_xch4: {value: xch4fq == "good", doc: Whether the final flag of xch4 is good.}

# This header has shorter names for the flags.
changes:
  gas_pixel.o2_qual: {rename: o2q, aliases: [o2_qual]}
  gas_pixel.co2_qual: {rename: co2q, aliases: [co2_qual]}
  gas_pixel.xco2_qual: {rename: xco2q, aliases: [xco2_qual]}
  gas_pixel.ch4_qual: {rename: ch4q, aliases: [ch4_qual]}
  gas_pixel.xch4_qual: {rename: xch4q, aliases: [xch4_qual]}
