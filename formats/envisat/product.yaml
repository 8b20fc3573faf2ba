language: 1
format: envisat/product
doc: Any ENVISAT or ERS product, as its headers and the bytes of its data sets.
imports: [envisat/types]
detect: peek(0, 9) == 'PRODUCT="'
priority: -100  # any definition that knows the product is better
hint: >
  No definition knows this product type, so only its headers have fields. `codetta import-codadef` gives it the others,
  from CODA's definitions; then open it with -D or `definitions=`.

summary:
  product: mph.product
  specification: mph.ref_doc
  start: mph.sensing_start
  stop: mph.sensing_stop
  data set: dsd.ds_name[dsd.ds_size > 0]
  records: dsd.num_dsr[dsd.ds_size > 0]
  bytes: dsd.ds_size[dsd.ds_size > 0]

fields:
  mph: main_header
  sph: specific_header(header_entries)
  dsd: descriptors
  data:
    type: data_sets
    doc: The bytes of each data set that holds any, under its name.

discover:
  header_entries:
    names: where(contains(sph.header_lines, "="), before(sph.header_lines, "="), "")
    types: >
      where(not is_number(sph.header_numerals), "header_text",
      where(contains(sph.header_numerals, ".") or contains(sph.header_numerals, "E") or contains(sph.header_numerals, "e"),
      "header_float", "header_integer"))
    units: where(is_number(sph.header_numerals), before(after(sph.header_values, "<"), ">"), "")
  data_sets:
    names: where(dsd.ds_size > 0, where(simplify(dsd.ds_name) == "", "unnamed", dsd.ds_name), "")
    types: '"data_set_bytes"'

types:
  header_entries:
    fields:
      header_text: {type: text(...), hidden: true, doc: The whole header.}
      header_lines:
        value: split(header_text, "\n")
        hidden: true
      header_values:
        value: after(header_lines, "=")
        hidden: true
      header_numerals:
        value: before(header_values, "<")
        hidden: true
    checks:
      no_zero_bytes:
        rule: until(offset(header_text), "\x00") >= size(header_text)
        message: the header's text has zero bytes
  header_text(line):
    value: rstrip(strip(header_values[$line], '"'))
    doc: The text of the header's line $FIELD.
  header_float(line):
    value: to_number(header_numerals[$line])
    doc: The number on the header's line $FIELD.
  header_integer(line):
    value: to_number(header_numerals[$line], int64)
    doc: The whole number on the header's line $FIELD.

  data_sets:
    fields: {}
  data_set_bytes(position):
    type: uint8[dsd[$position].ds_size]
    at: dsd[$position].ds_offset
    requires:
      behind_headers:
        rule: dsd[$position].ds_offset >= 1247 + mph.sph_size
        message: its descriptor places it inside the headers
      named_once:
        rule: dsd[$position].ds_name == "" or sum(dsd.ds_name == dsd[$position].ds_name) == 1
        severity: warning
        message: two descriptors have its name, so these may be another data set's bytes; run `codetta check`
    doc: The data set $FIELD, as stored.
