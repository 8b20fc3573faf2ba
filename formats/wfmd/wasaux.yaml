# IUP-SCIA-WFMD-ADPS-0004, section 3.3.4.
language: 1
format: wfmd/wasaux
doc: WFM-DOAS methane and carbon dioxide, Level 2a. The mole fractions and final flags of one orbit (.wasaux).
imports: [wfmd/columns]
priority: -10
detect: >
  peek_text(1) in ["#", "C", "c"] and (
    (exists(header_text("Col 19")) or exists(header_text("Coll9"))) and not exists(header_text("Col 20")) and (
      startswith(simplify(default(header_text("Col 19"), header_text("Coll9"))), "xch4fq")
      or any(startswith(simplify(header_lines()), "co2andch4molefractionsfromsciamachyenvisatorbit")))
    if exists(header_text("Col 0")) or exists(header_text("Col 1"))
    else (contains(lower(file_name()), ".was") or any(contains(lower(header_lines()), "px#")))
      and any(startswith(simplify(header_lines()), "co2andch4molefractionsfromsciamachyenvisatorbit")
      or (startswith(simplify(header_lines()), "pxdsr") and endswith(simplify(header_lines()), "xch4errxch4fq"))))
  and not contains(lower(file_name()), ".wasaux2")

identity: {orbit: header.orbit}

summary:
  title: header.title
  start: min(pixels.time)
  stop: max(pixels.time)

fields:
  header: wfmd_header
  pixels: pixel_table(auxiliary_pixel)
