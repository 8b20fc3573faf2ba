# What the tables of WFM-DOAS share. University of Bremen, IUP-SCIA-WFMD-ADPS-0004, version 4, section 3.
language: 1
library: wfmd/common

functions:
  # The header describes each column on a line such as `# Col 6: lat_c : Latitude center [deg]`.
  line_keys(): simplify(before(header_lines(), ":"))
  is_column_line(): startswith(line_keys(), "col") and is_number(after(line_keys(), "col"))
  column_numbers(): to_number(mask(after(line_keys(), "col"), not is_column_line()), int32)
  column_names(): where(is_column_line(), strip(before(after(header_lines(), ":"), ":")), "")
  descriptions(): after(after(header_lines(), ":"), ":")
  units(): strip(before(after(descriptions(), "["), "]"))
  # A column in another unit than the documented one goes by its whole line, and so matches no field.
  checked_names(): where(units() != "" and has_other_unit(simplify(column_names())), header_lines(), column_names())
  has_other_unit(name): >
    (name == "xch4" and not startswith(lower(units()), "ppb"))
    or (name == "xco2" and not startswith(lower(units()), "ppm"))
    or (name == "alt" and lower(units()) != "km") or (endswith(name, "err") and units() != "%")

  title_line(): strip(header_lines()[contains(simplify(header_lines()), "fromsciamachy")][0], "# \t")
  # The digits that follow a word, as in `orbit 08663_3726`.
  digits_after_orbit(): before(before(before(strip(after(lower(title_line()), "orbit")), " "), "_"), ".")
  whole(digits): to_number(digits, int32) if is_number(digits) else None
  period(): after(simplify(title_line()), "month")
  after_by(line): after(line, "y") if len(before(line, "y")) < len(before(line, "Y")) else after(line, "Y")
  band(text): numbers(before(lower(text), "nm"))

types:
  wfmd_header:
    doc: The facts at the top of the file. One that the file does not state gives no value.
    fields:
      title:
        value: title_line()
        doc: What the file holds.
      generated_by:
        value: strip(after_by(header_lines()[startswith(simplify(header_lines()), "generatedby")][0]), " \t:")
        doc: Who made the file, and when.
      orbit:
        value: whole(digits_after_orbit())
        doc: The absolute orbit number, in a file of one orbit.
      year:
        value: >
          whole(period()) // 100 if len(period()) == 6
          else whole(before(after(simplify(title_line()), "year"), "month"))
        type: int32
        doc: The year, in a file of one month.
      month:
        value: whole(period()) % 100
        type: int32
        doc: The month, in a file of one month.
      level1b_file:
        value: header_text("Level 1b file")
        aliases: [level_1b_file]
        doc: The Level 1b product that was used.
      sensing_start:
        value: header_time("Sensing start", "DD-MMM-YYYY hh:mm:ss.ffffff")
        doc: When that product begins.
      sensing_stop:
        value: header_time("Sensing stop", "DD-MMM-YYYY hh:mm:ss.ffffff")
        doc: When that product ends.
      version:
        value: >
          before(strip(after(lower(default(header_text("Retrieval algorithm"), title)), "version")), " ")
          if contains(lower(default(header_text("Retrieval algorithm"), title)), "version") else None
        doc: The version of WFM-DOAS.
      channel:
        value: header_number("Channel", int32)
        doc: The spectral channel of SCIAMACHY.
      fit_window:
        value: band(header_text("Fitwindow"))
        dims: [edge]
        unit: nm
        doc: The first and last wavelength of the CO fit.
      fit_window_co2:
        value: band(header_text("Fitwindows"))
        dims: [edge]
        unit: nm
        doc: The first and last wavelength of the CO2 fit.
      fit_window_ch4:
        value: band(after(header_text("Fitwindows"), "/"))
        dims: [edge]
        unit: nm
        doc: The first and last wavelength of the CH4 fit.
      lines:
        value: header_lines()
        hidden: true
        doc: All lines of the header.
