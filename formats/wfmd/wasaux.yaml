# IUP-SCIA-WFMD-ADPS-0004, section 3.3.4.
language: 1
format: wfmd/wasaux
doc: WFM-DOAS methane and carbon dioxide, Level 2a. The mole fractions and final flags of one orbit (.wasaux).
imports: [wfmd/columns]
priority: -10
detect: >
  peek_text(1) == "#" and exists(header_text("Col 19")) and not exists(header_text("Col 20"))
  and not contains(lower(file_name()), ".wasaux2")
  and (startswith(simplify(header_text("Col 19")), "xch4fq")
    or any(startswith(simplify(header_lines()), "co2andch4molefractionsfromsciamachyenvisatorbit")))

summary:
  title: header.title
  start: min(pixels.time)
  stop: max(pixels.time)

fields:
  header: wfmd_header
  pixels: pixel_table(auxiliary_pixel)
