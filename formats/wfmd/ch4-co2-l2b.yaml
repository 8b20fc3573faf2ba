# IUP-SCIA-WFMD-ADPS-0004, sections 3.3.5 and 3.4.5.
language: 1
format: wfmd/ch4-co2-l2b
doc: WFM-DOAS methane and carbon dioxide, Level 2b. The good ground pixels of one month (.was).
imports: [wfmd/gases]
priority: -10
detect: >
  peek_text(1) in ["#", "C", "c"] and (
    exists(header_text("Col 48")) and not exists(header_text("Col 49")) and (
      startswith(simplify(header_text("Col 48")), "xch4fq")
      or any(startswith(simplify(header_lines()), "co2andch4totalcolumnsandmolefractionsfromsciamachy")))
    if exists(header_text("Col 0")) or exists(header_text("Col 1"))
    else (contains(lower(file_name()), ".was") or any(contains(lower(header_lines()), "px#")))
      and any(startswith(simplify(header_lines()), "co2andch4totalcolumnsandmolefractionsfromsciamachy")
      or (startswith(simplify(header_lines()), "pxst") and endswith(simplify(header_lines()), "xch4fq"))))
  and not contains(lower(file_name()), ".wasaux2")

identity: {year: header.year, month: header.month}

summary:
  title: header.title
  start: min(pixels.time)
  stop: max(pixels.time)
  corrected methane: exists(wasaux2)

fields:
  header: wfmd_header
  pixels: pixel_table(pixel)
  wasaux2_header:
    file: .wasaux2
    hidden: true
    doc: No document lists the columns of a .wasaux2 file, so its lines such as `# Col 6:XCH4ccs:... [ppb]` have to.
    fields:
      lines:
        type: text(...)[...]
        table: {start: 1, until: ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "-", "+", ".", "*"]}
      numbers: {value: "to_number(column_digits(lines)[is_number(column_digits(lines))], int32)"}
      texts: {value: 'strip(replace(after(lines, ":"), "\t", "  "))[is_number(column_digits(lines))]'}
      names: {value: 'lower(strip(before(before(before(texts, ":"), "  "), "[")))'}
      stated_units: {value: 'strip(before(after(texts, "["), "]"))'}
  wasaux2:
    type: float64[..., len(wasaux2_header.names)]
    file: .wasaux2
    when: len(wasaux2_header.names) > 0
    table: {comment: ["#", "CO2 and", "Col", "px#", ": ", "[de", "dsr", "t int", "lat ", "lon "]}
    hidden: true
    doc: The rows of the .wasaux2 file beside this one, which has the CO2-corrected methane (section 3.3.7).
    requires:
      columns_in_order:
        rule: all(wasaux2_header.numbers == range(len(wasaux2_header.names)) + min(wasaux2_header.numbers[0], 1))
        message: the header of the .wasaux2 file does not number its columns in order

checks:
  named_columns:
    rule: len(wasaux2_header.names) > 0
    severity: warning
    message: the .wasaux2 file has no `# Col` lines that name its columns, so they are not joined

# Each of its columns becomes a field of the pixels, but for those that only say which pixel it is.
discover:
  pixel:
    after: xch4fq
    names: joined_names(wasaux2_header.names) if exists(wasaux2_header) else [""]
    types: '"from_wasaux2"'
    units: >
      where(wasaux2_header.stated_units == "-", "", wasaux2_header.stated_units) if exists(wasaux2_header) else [""]
    docs: strip(after(wasaux2_header.texts, ":")) if exists(wasaux2_header) else [""]

functions:
  column_digits(lines): >
    where(startswith(simplify(lines), "col"), after(replace(simplify(before(lines, ":")), "coll", "col1"), "col"), "")
  joined_names(names): >
    where(names in ["px#", "st#", "read#", "dsr_time"] or startswith(names, "lat_") or startswith(names, "lon_"), "",
    where(names in ["xch4", "xch4_err", "xch4q", "xch4_qual", "xch4fq"], replace(names, "xch4", "wasaux2_xch4"), names))
  agrees(name, here, tolerance): >
    all(abs(wasaux2[:, find(wasaux2_header.names, name)] - here) < tolerance) if name in wasaux2_header.names else true

types:
  from_wasaux2(position):
    value: wasaux2[index(), $position]
    requires:
      same_length:
        rule: len(wasaux2) == len(pixels)
        message: the .wasaux2 file has another number of rows, so its columns cannot be joined
      same_pixels:
        rule: >
          agrees("px#", pixels.px, 0.5) and agrees("dsr_time", pixels.dsr_time, 0.001)
          and agrees("lat_c", pixels.lat_c, 0.1)
        message: the .wasaux2 file has another pixel number, time or latitude in some row, so it cannot be joined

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
