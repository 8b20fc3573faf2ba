# IUP-SCIA-WFMD-ADPS-0004, section 3.2.6.
language: 1
format: wfmd/grid
doc: WFM-DOAS Level 3. One quantity of one month on a grid of half a degree (.grid).
priority: -30
# No document says what the two header lines hold. Under another name, a file must have exactly the grid's numbers.
detect: >
  peek_text(1) == "#" and file_size() > 4096 and (
    endswith(lower(file_name()), ".grid") or endswith(lower(file_name()), ".grid.gz")
    or (500000 < file_size() < 30000000 and 2 <= len(header.lines) <= 3 and len(values) == 360))

summary:
  title: header.title
  quantity: header.quantity
  start: header.start_time
  least: min(values)
  greatest: max(values)

checks:
  even_lines:
    rule: sum(numbers_by_line()) != 360 * 720 or not 0 < odd_lines(numbers_by_line()) <= len(numbers_by_line()) / 10
    severity: warning
    message: a few lines hold more or fewer numbers than the others, so the values between them may be shifted
  not_transposed:
    rule: any(numbers_by_line() != 360)
    severity: warning
    message: each line holds 360 numbers, so it may be one longitude, and the grid transposed

functions:
  # A line that ends a row of the grid may be short.
  odd_lines(counts): sum(int(counts != round(mean(counts)) and cumsum(counts) % 720 != 0))

  # Only the name says what a file holds, as in SCIA_CO_col_WFMDv06_200301.grid. `ccs` marks the corrected methane.
  bare_name(): replace(simplify(before(lower(file_name()), ".grid")), "ccs", "")
  product_name(): before(bare_name(), "wfmdv")
  # Two digits of the version come first.
  month_digits(): substring(after(bare_name(), "wfmdv"), 2, 99)
  named_month(): to_number(month_digits(), int32) if len(month_digits()) == 6 and is_number(month_digits()) else 0
  named_gas(): >
    None if not (named_month() > 200000 and 1 <= named_month() % 100 <= 12) else
    "CO" if product_name() in ["sciacocol", "sciacoerr", "sciacostd", "sciacon"] else
    "CH4" if product_name() in ["sciaxch4col", "sciaxch4err", "sciaxch4std", "sciaxch4n"] else
    "CO2" if product_name() in ["sciaxco2col", "sciaxco2err", "sciaxco2std", "sciaxco2n"] else None
  named_quantity(): >
    "fit_error" if endswith(product_name(), "err") else "standard_deviation" if endswith(product_name(), "std") else
    "count" if endswith(product_name(), "n") else "co" if named_gas() == "CO" else "xco2" if named_gas() == "CO2" else
    "xch4ccs" if contains(lower(file_name()), "ccs") else "xch4"

fields:
  header:
    doc: The lines at the top of the file.
    fields:
      title:
        value: lines[0]
        doc: The first of them.
      lines:
        value: strip(header_lines()[startswith(header_lines(), "#")], "# \t")
        dims: [line]
        doc: All of them, without their marks.
      gas:
        value: named_gas()
        doc: CO, CH4 or CO2, if the file's name follows the specification.
      quantity:
        value: named_quantity() if exists(gas) else None
        doc: What the values are, if the file's name says so. /map has them under this name, with their unit.
      year:
        value: named_month() // 100 if exists(gas) else None
        doc: The year, from the file's name.
      month:
        value: named_month() % 100 if exists(gas) else None
        doc: The month, from the file's name.
      start_time:
        value: date(year, month, 1)
        standard_name: time
        harp: datetime_start
        doc: When that month begins.
      stop_time:
        value: date(year + month // 12, month % 12 + 1, 1)
        harp: datetime_stop
        doc: When the next month begins.
  latitude: {type: cell_latitude, value: range(360) / 2 - 89.75}
  longitude: {type: cell_longitude, value: range(720) / 2 + 0.25}
  values:
    type: float64[360, 720]
    table: {comment: "#", wrap: true}
    dims: [latitude, longitude]
    doc: The value of each cell. No value is documented for an empty cell, so none is masked.
  map:
    type: named_map
    when: exists(header.quantity)
    doc: The values as the quantity that the file's name says, if it does.

discover:
  named_map:
    names: '[default(header.quantity, "")]'
    types: '[default(header.quantity, "")]'

types:
  named_map:
    fields:
      latitude: {type: cell_latitude, value: root().latitude}
      longitude: {type: cell_longitude, value: root().longitude}
  cell_latitude:
    dims: [latitude]
    unit: degrees_north
    standard_name: latitude
    doc: The latitude of the centre of each row of cells.
  cell_longitude:
    dims: [longitude]
    unit: degrees_east
    standard_name: longitude
    doc: The longitude of the centre of each column of cells, from 0 to 360.
  cells: {value: values, dims: [latitude, longitude], main: true}
  co:
    type: cells
    unit: molecules/cm2
    standard_name: atmosphere_mole_content_of_carbon_monoxide
    doc: The mean column of CO.
  xco2:
    type: cells
    unit: ppm
    standard_name: dry_atmosphere_mole_fraction_of_carbon_dioxide
    doc: The mean mole fraction of CO2 in dry air.
  xch4:
    type: cells
    unit: ppb
    standard_name: dry_atmosphere_mole_fraction_of_methane
    doc: The mean mole fraction of CH4 in dry air.
  xch4ccs:
    type: xch4
    harp: xch4ccs  # so that harpmerge does not join it with the uncorrected methane
    doc: The mean mole fraction of CH4 in dry air, corrected for CO2 and scaled by 1.01.
  fit_error: {type: cells, unit: "%", role: difference, doc: The mean error of the fit.}
  standard_deviation: {type: cells, unit: "%", role: difference, doc: The standard deviation of the measurements.}
  count: {type: cells, unit: "1", standard_name: number_of_observations, doc: The number of measurements.}
