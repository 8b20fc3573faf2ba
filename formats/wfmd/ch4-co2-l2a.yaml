# IUP-SCIA-WFMD-ADPS-0004, sections 3.3.4 and 3.4.4.
language: 1
format: wfmd/ch4-co2-l2a
doc: WFM-DOAS methane and carbon dioxide, Level 2a. All ground pixels of one orbit (.was).
imports: [wfmd/gases]
priority: -10
detect: >
  peek_text(1) in ["#", "C", "c"] and (
    exists(header_text("Col 46")) and not exists(header_text("Col 47")) and (
      startswith(simplify(header_text("Col 44")), "xch4")
      or any(startswith(simplify(header_lines()), "co2andch4totalcolumnsfromsciamachy")))
    if exists(header_text("Col 0")) or exists(header_text("Col 1"))
    else (contains(lower(file_name()), ".was") or any(contains(lower(header_lines()), "px#")))
      and any(startswith(simplify(header_lines()), "co2andch4totalcolumnsfromsciamachy")
      or (startswith(simplify(header_lines()), "pxst") and endswith(simplify(header_lines()), "xch4qual"))))
  and not contains(lower(file_name()), ".wasaux2")

identity: {orbit: header.orbit}

summary:
  title: header.title
  start: min(pixels.time)
  stop: max(pixels.time)
  final flags: exists(wasaux)

fields:
  header: wfmd_header
  pixels: pixel_table(pixel)
  wasaux:
    type: pixel_table(auxiliary_pixel)
    file: .wasaux
    hidden: true
    doc: The rows of the .wasaux file beside this one.
  wasaux2:
    type: uint8[0]
    file: .wasaux2
    hidden: true
    doc: Nothing is read from the .wasaux2 file. It repeats these pixels, so among many files it is no input of its own.

functions:
  # Times are compared too, since every orbit numbers its pixels from 1. A thousandth of a day allows for rounding.
  same_pixel(here, there, time_here, time_there): here == there and abs(time_here - time_there) < 0.001

types:
  from_wasaux:
    value: wasaux.$field[index()]
    when: exists(wasaux)
    enum: {0: good, 1: bad}
    requires:
      same_length:
        rule: len(wasaux) == len(pixels)
        message: the .wasaux file has another number of rows, so its flags cannot be joined
      same_pixel:
        rule: same_pixel(px, wasaux.px[index()], dsr_time, wasaux.dsr_time[index()])
        message: the .wasaux file has another pixel number or time in this row, so its flags cannot be joined
      same_pixels:
        rule: all(same_pixel(pixels.px, wasaux.px, pixels.dsr_time, wasaux.dsr_time))
        message: the .wasaux file has another pixel number or time in some other row, so its flags cannot be joined

  pixel:
    extends: gas_pixel
    fields:
      xco2fq: {type: from_wasaux, doc: "The final quality flag of xco2, from the .wasaux file."}
      xch4fq: {type: from_wasaux, doc: "The final quality flag of xch4, from the .wasaux file."}
      recommended_xco2:
        value: >
          xco2fq == "good" if exists(wasaux)
          else xco2_qual == "good" and t == "forward" and cld == "clear" and lnd == "land"
        doc: >
          Whether the final flag of xco2 is good. Without a .wasaux file: whether its first flag is good, and the pixel
          is of a forward scan, free of cloud and over land.
      recommended_xch4:
        value: xch4fq == "good" if exists(wasaux) else xch4_qual == "good" and xco2_qual == "good" and t == "forward"
        doc: >
          Whether the final flag of xch4 is good. Without a .wasaux file: whether the first flags of xch4 and xco2 are
          good, and the pixel is of a forward scan.
