# What the tables of WFM-DOAS share. University of Bremen, IUP-SCIA-WFMD-ADPS-0004, version 4, section 3.
language: 1
library: wfmd/common

functions:
  # The header describes each column on a line such as `# Col 6: lat_c : Latitude center [deg]`.
  # The specification's own examples, as text, have slips such as `Coll1` for `Col11` and `02` for `O2`.
  line_keys(): replace(simplify(before(header_lines(), ":")), "coll", "col1")
  is_column_line(): startswith(line_keys(), "col") and is_number(after(line_keys(), "col"))
  column_numbers(): to_number(mask(after(line_keys(), "col"), not is_column_line()), int32)
  after_key(): strip(replace(after(header_lines(), ":"), "\t", "  "))
  # Where the second colon is missing, two blanks end the name.
  has_colon(): >
    contains(after_key(), " :") or contains(after_key(), "fit):") or not contains(before(after_key(), ":"), "  ")
  column_names(): >
    where(is_column_line(),
    strip(before(where(has_colon(), before(after_key(), ":"), before(after_key(), "  ")), "[")), "")
  descriptions(): where(has_colon(), after(after_key(), ":"), after(after_key(), "  "))
  units(): strip(before(after(after_key(), "["), "]"))
  # A column in another unit than the documented one goes by its whole line, and so matches no field.
  checked_names(): >
    where(has_other_unit(simplify(mended_names()), lower(units()))
    or has_other_epoch(after(lower(after_key()), "since")), header_lines(), mended_names())
  mended_names(): replace(replace(column_names(), "02", "O2"), "O20", "O2Q")
  has_other_unit(name, unit): >
    unit not in ["", "-"] and (
      (name == "xch4" and not startswith(unit, "ppb") and unit != "nmol/mol")
      or (name == "xco2" and not startswith(unit, "ppm") and unit not in ["umol/mol", "µmol/mol"])
      or (name == "alt" and not startswith(unit, "k"))
      or (contains(name, "err") and unit not in ["%", "percent", "per cent"])
      or (name == "tint" and startswith(unit, "m"))
      or (name == "dsrtime" and unit in ["s", "sec", "seconds", "min", "h", "hour", "hours", "year", "years"])
      or (name != "" and unit in ["rad", "radian", "radians"])
      or (name in ["h2o", "h2och4fit", "h2oco2fit", "ch4", "co", "cocorr", "co2", "o2", "o2apri"]
        and (not contains(unit, "cm") or contains(unit, "g") or "10" <= unit < "1f")))
  has_other_epoch(date): >
    simplify(column_names()) == "dsrtime" and (contains(date, "19") or contains(date, "20"))
    and (not contains(before(date, "["), "2000") or contains(before(date, "["), "12:00"))

  # Without rows, only the header's end shows that a file is whole: a line of names, or all columns of its title.
  has_whole_header(): >
    (default(endswith(simplify(header_lines()[-1]), simplify(column_names()[is_column_line()][-1])), true)
      or not startswith(simplify(header_lines()[-1]), "px") or endswith(header_lines()[-1], ".."))
    if any(startswith(simplify(header_lines()), "px"))
    else sum(int(is_column_line())) >= columns_of(default(simplify(title_line()), ""))
  columns_of(title): >
    1 if contains(lower(file_name()), ".wasaux2") else 33 if startswith(title, "cototal")
    else 49 if contains(title, "columnsandmole") else 47 if contains(title, "ch4total")
    else 20 if startswith(title, "co2andch4mole") else 1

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
