# What all ENVISAT products share, and the ERS products that were reprocessed in their form:
# the main product header, the data set descriptors, and the way descriptors lead to data sets.
language: 1
library: envisat/types
endian: big

functions:
  descriptor(name):
    doc: The descriptor of a data set. Descriptors come in any order.
    value: dsd[find(dsd.ds_name, name)]
  holds_data(name):
    doc: Only its size tells whether a data set is there. FILENAME may say NOT USED although it is.
    value: default(descriptor(name).ds_size > 0, False)
  is_usable(name):
    doc: Whether a descriptor leads to records behind the headers, or agrees with itself that there are none.
    value: >
      descriptor(name).num_dsr > 0 and descriptor(name).ds_offset >= 1247 + mph.sph_size if holds_data(name) else
      descriptor(name).num_dsr == 0 or startswith(descriptor(name).filename, "NOT USED")
  of_data_set(name, amount): amount if holds_data(name) else 0
  data_sets_fill_the_file():
    doc: >
      Whether the data sets follow each other from the headers to the file's end. Then their end² - start² add up to
      the same for that whole span. This one sum spares a sound file the rules about each data set's place.
    value: sum(dsd.ds_size * (2 * dsd.ds_offset + dsd.ds_size)) == span_of_squares(1247 + mph.sph_size, file_size())
  span_of_squares(start, end): end * end - start * start
  overlaps_no_other(start, size): >
    size <= 0 or
    sum(dsd.ds_size > 0 and 0 < dsd.ds_offset < start + size and start < dsd.ds_offset + dsd.ds_size) <= 1
  no_data_set_is_shifted():
    doc: Measurements and annotations start with a time. A file that is only cut off or padded keeps those in place.
    value: >
      file_size() == mph.tot_size or not any(
        dsd.ds_type in ("M", "A") and dsd.ds_size >= 12 and dsd.ds_offset > 1247 + mph.sph_size and
        not could_be_mjd_at(dsd.ds_offset))
  no_descriptor_is_lost():
    doc: One that is wiped looks like a spare. But then the main header counts more data sets, and more bytes.
    value: mph.num_data_sets <= sum(dsd.ds_size > 0) or mph.tot_size <= 1247 + mph.sph_size + sum(dsd.ds_size)
  could_be_mjd_at(offset): >
    0 < abs(peek_number(offset, int32, "big")) <= 18263 and
    peek_number(offset + 4, uint32, "big") <= 86400 and peek_number(offset + 8, uint32, "big") < 1000000

types:
  # Data sets. Each is found by the name of its field in capitals.
  data_set(record):
    type: named_data_set($record, '"$FIELD"')
  named_data_set(record, name):
    type: $record[of_data_set($name, descriptor($name).num_dsr)]
    at: of_data_set($name, descriptor($name).ds_offset)
    size: of_data_set($name, descriptor($name).ds_size)
    exact: true
    requires:
      described:
        rule: is_usable($name)
        message: its descriptor places it inside the headers, or gives it only one of a size and records
      # Records of one size have no lengths that would betray a wrong place.
      apart:
        rule: data_sets_fill_the_file() or overlaps_no_other(descriptor($name).ds_offset, descriptor($name).ds_size)
        severity: warning
        message: its descriptor places it over another data set, so its values may be wrong; run `codetta check`
      unshifted:
        rule: data_sets_fill_the_file() or no_data_set_is_shifted()
        severity: warning
        message: >
          the file has not the size that it states, and not all data sets start where they should.
          Bytes were lost or gained in its middle, so values may be wrong; run `codetta check`
      listed:
        rule: data_sets_fill_the_file() or (holds_data($name) or no_descriptor_is_lost())
        severity: warning
        message: it reads as empty, but the file has a data set that no descriptor leads to; run `codetta check`
  whole_data_set(type):
    type: $type
    at: of_data_set("$FIELD", descriptor("$FIELD").ds_offset)
    size: of_data_set("$FIELD", descriptor("$FIELD").ds_size)
    requires:
      described:
        rule: is_usable("$FIELD")
        message: its descriptor places it inside the headers, or gives it only one of a size and records
      listed:
        rule: holds_data("$FIELD") or no_descriptor_is_lost()
        severity: warning
        message: it reads as empty, but the file has a data set that no descriptor leads to; run `codetta check`

  # Header lines. Each key is the name of its field in capitals.
  entry(value):
    type: $value
    prefix: $FIELD=
    suffix: "\n"
  quoted(value):
    type: $value
    prefix: $FIELD="
    suffix: "\"\n"
  measured(value, tag):
    type: $value
    prefix: $FIELD=
    suffix: "<$tag>\n"
    unit: $tag
  spare(width):
    type: text($width)
    suffix: "\n"
    fixed: ""
    hidden: true
    doc: A blank line.

  utc:
    type: time("DD-MMM-YYYY hh:mm:ss.ffffff")

  mjd:
    doc: A time, stored as a modified Julian date of the year 2000.
    value: since(days, seconds, microseconds, "2000-01-01")
    fields:
      days: {type: int32, unit: d, doc: Days since the start of the year 2000.}
      seconds: {type: uint32, unit: s, doc: Seconds since the start of the day.}
      microseconds: {type: uint32, unit: us, aliases: [usecs], doc: Microseconds since the start of the second.}
    checks:
      possible_time:
        rule: -3653 <= days <= 18263 and seconds <= 86400 and microseconds < 1000000
        message: an impossible time; it must lie from 1990 to 2050, with seconds and microseconds in their ranges

  main_header:
    doc: Main product header (MPH).
    fields:
      product: {type: quoted(text(62)), doc: The name that the processor gave this file.}
      proc_stage: {type: entry(text(1)), doc: A letter for how far processing has come; N is near real time.}
      ref_doc: {type: quoted(text(23)), doc: The document and issue that specify this file's layout.}
      spare_1: spare(40)
      acquisition_station: {type: quoted(text(20)), doc: The ground station that received the data.}
      proc_center: {type: quoted(text(6)), doc: The centre that made this file.}
      proc_time: {type: quoted(utc), doc: When this file was made.}
      software_ver: {type: quoted(text(14)), doc: The name and version of the processor.}
      spare_2: spare(40)
      sensing_start: {type: quoted(utc), doc: The time of the first data.}
      sensing_stop: {type: quoted(utc), doc: The time of the last data.}
      spare_3: spare(40)
      phase: {type: entry(text(1)), doc: The phase of the mission; X if none applies.}
      cycle:
        type: entry(number(4, uint8))
        notation: +0d
        doc: The number of the repeat cycle.
      rel_orbit:
        type: entry(number(6, int16))
        notation: +0d
        doc: The first orbit's number within its cycle.
      abs_orbit:
        type: entry(number(6, int32))
        notation: +0d
        harp: orbit_index
        doc: The first orbit's number since launch.
      state_vector_time: {type: quoted(utc), doc: The time for which the position and velocity below hold.}
      delta_ut1:
        type: measured(number(8), s)
        notation: +0.6f
        doc: UT1 minus UTC.
      x_position, y_position, z_position:
        type: measured(number(12), m)
        notation: +0.3f
        doc: A component of the satellite's position in the Earth-fixed frame.
      x_velocity, y_velocity, z_velocity:
        type: measured(number(12), "m/s")
        notation: +0.6f
        doc: A component of the satellite's velocity in the Earth-fixed frame.
      vector_source: {type: quoted(text(2)), doc: A code for the orbit solution that the state vector is from.}
      spare_4: spare(40)
      utc_sbt_time: {type: quoted(utc), doc: The time at which the satellite's clock read sat_binary_time.}
      sat_binary_time:
        type: entry(number(11, uint32))
        notation: +0d
        doc: A reading of the satellite's clock, in ticks.
      clock_step:
        type: measured(number(11, uint32), ps)
        notation: +0d
        doc: The length of one tick.
      spare_5: spare(32)
      leap_utc: {type: quoted(utc), doc: The time of a leap second; blank if there is none to report.}
      leap_sign:
        type: entry(number(4, int8))
        notation: +0d
        unit: s
        doc: 1 for a leap second that is added, -1 for one left out, else 0.
      leap_err:
        type: entry(number(1, int32))
        doc: 1 if a leap second falls within the data.
      spare_6: spare(40)
      product_err:
        type: entry(number(1, int32))
        doc: 1 if the processor reported errors.
      tot_size:
        type: measured(number(21, int64), bytes)
        notation: +0d
        doc: The size of the whole file.
      sph_size:
        type: measured(number(11, int32), bytes)
        notation: +0d
        doc: The size of the specific header with its descriptors.
      num_dsd:
        type: entry(number(11, int32))
        notation: +0d
        doc: The number of descriptors, spares included.
      dsd_size:
        type: measured(number(11, int32), bytes)
        notation: +0d
        doc: The size of one descriptor.
      num_data_sets:
        type: entry(number(11, int32))
        notation: +0d
        doc: The number of data sets that hold data.
      spare_7: spare(40)
    checks:
      total_size:
        rule: tot_size == file_size()
        message: the file's size is not the one that its header states
      sensing_order:
        rule: not sensing_stop < sensing_start
        message: the data end before they start
      finite_numbers:
        rule: abs(x_position + y_position + z_position + x_velocity + y_velocity + z_velocity + delta_ut1) < 1e300
        message: a number of the state vector is NaN or infinite

  # The specific header has whatever room the descriptors leave it, so a longer one moves nothing else.
  specific_header(record):
    type: $record
    size: mph.sph_size - mph.num_dsd * mph.dsd_size
    doc: Specific product header (SPH).

  descriptors:
    type: descriptor[mph.num_dsd]
    size: mph.num_dsd * mph.dsd_size
    exact: true
    directory: true
    requires:
      all_counted:  # it looks back by the 1247 bytes of a main header, which is past four spares
        rule: not contains(peek(here() - 1247, 1247), '\nDS_NAME="')
        message: there are descriptors before the place that NUM_DSD and SPH_SIZE give to the first
    dims: [descriptor]
    doc: Data set descriptors (DSD). A blank one is a spare.

  descriptor:
    fields:
      ds_name: {type: quoted(text(28)), doc: The name of the data set.}
      ds_type:
        type: entry(text(1))
        doc: M for measurements, A for annotations, G for global annotations, R for a reference to another file.
      filename: {type: quoted(text(62)), doc: The file that a reference is to.}
      ds_offset:
        type: measured(zero_if_blank(21, int64), bytes)
        doc: Where the data set starts in this file.
      ds_size:
        type: measured(zero_if_blank(21, int64), bytes)
        doc: The size of the data set.
      num_dsr:
        type: entry(zero_if_blank(11, int32))
        doc: The number of its records.
      dsr_size:
        type: measured(zero_if_blank(11, int32), bytes)
        doc: The size of one record; -1 if they differ.
      spare: spare(32)
    checks:
      not_negative:
        rule: ds_offset >= 0 and ds_size >= 0 and num_dsr >= 0 and dsr_size >= -1
        message: a negative offset, size or count
      size_of_records:
        rule: ds_size == num_dsr * dsr_size if dsr_size > 0 and ds_size > 0 else True
        message: the data set's size is not its number of records times their size
      counts_agree:
        rule: (ds_size > 0) == (num_dsr > 0) or ds_type == "R"
        message: a data set has either both a size and records, or neither
      behind_headers:
        rule: ds_size == 0 or ds_offset >= 1247 + mph.sph_size
        message: the data set starts inside the headers
      unique_name:
        rule: ds_name == "" or find(dsd.ds_name, ds_name) == index() or ds_size == 0 and not holds_data(ds_name)
        message: an earlier descriptor has the same name, and only that one is read
      record_size:
        rule: ds_size == 0 or dsr_size != 0
        severity: warning
        message: a data set has records, but gives their size as 0
      in_use:
        rule: ds_size == 0 or not startswith(filename, "NOT USED")
        severity: warning
        message: a data set that is marked NOT USED has a size. It is read, but other programs may pass it over
      known_type:
        rule: ds_type in ("M", "A", "G", "R") or ds_name == ""
        severity: warning
      data_set_count:
        rule: mph.num_data_sets == sum(dsd.ds_size > 0)
        severity: warning
        message: the main header counts another number of data sets than the descriptors give a size

  zero_if_blank(width, kind):
    type: number($width, $kind)
    spellings: {"": 0}
    notation: +0d
