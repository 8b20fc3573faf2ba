# Unidata, NetCDF File Format Specifications: the classic format and its variant with 64-bit offsets.
language: 1
library: netcdf/classic
endian: big

functions:
  is_netcdf(): peek(0, 3) == "CDF" and peek_number(3, uint8, "big") in (1, 2)
  netcdf_number(name): attributes[name].values[0]
  netcdf_is_fill(name): values in attributes[name].values

types:
  netcdf_file:
    fields:
      magic: {type: text(3), hidden: true}
      version: {type: uint8, doc: 1 for the classic format and 2 for 64-bit offsets.}
      n_records: {type: int32, doc: The length of the unlimited dimension.}
      dimension_tag: {type: uint32, hidden: true, formula: 10 if n_dimensions else 0}
      n_dimensions: {type: uint32, hidden: true}
      dimensions: {type: "netcdf_dimension[n_dimensions]", key: name}
      attribute_tag: {type: uint32, hidden: true, formula: 12 if n_attributes else 0}
      n_attributes: {type: uint32, hidden: true}
      attributes: {type: "netcdf_attribute[n_attributes]", key: name}
      variable_tag: {type: uint32, hidden: true, formula: 11 if n_variables else 0}
      n_variables: {type: uint32, hidden: true}
      variables: {type: "netcdf_variable[n_variables]", key: name}
      # A record holds one step of each variable that lies along the unlimited dimension. A lone one has no padding.
      record_size:
        value: >
          sum(((variables.step_size + 3) // 4 * 4 if sum(variables.is_record) > 1 else variables.step_size)
          * variables.is_record)
        hidden: true

  netcdf_name:
    value: text
    fields:
      length: uint32
      text: {type: text(length), pad: 4}

  netcdf_kind: {type: int32, enum: {1: byte, 2: char, 3: short, 4: int, 5: float, 6: double}}
  netcdf_value:
    switch: kind
    cases: {byte: int8, char: text(1), short: int16, int: int32, float: float32, double: float64}

  netcdf_dimension:
    fields:
      name: netcdf_name
      stored_length: {type: uint32, hidden: true}
      length: {value: stored_length if stored_length else n_records, listed: true}

  netcdf_attribute:
    fields:
      name: netcdf_name
      kind: netcdf_kind
      count: {type: uint32, hidden: true}
      text: {type: text(count), pad: 4, when: kind == "char"}
      values: {type: "netcdf_value[count]", pad: 4, when: kind != "char"}

  netcdf_variable:
    fields:
      name: netcdf_name
      rank: {type: uint32, hidden: true}
      dimension_ids: {type: "uint32[rank]", hidden: true}
      attribute_tag: {type: uint32, hidden: true, formula: 12 if n_attributes else 0}
      n_attributes: {type: uint32, hidden: true}
      attributes: {type: "netcdf_attribute[n_attributes]", key: name}
      kind: netcdf_kind
      stated_size:
        type: uint32
        hidden: true
        formula: (step_size * (1 if is_record else default(shape[0], 1)) + 3) // 4 * 4
      begin: {switch: version, cases: {1: uint32, 2: uint64}, hidden: true}

      axes: {value: "dimensions.name[dimension_ids]", listed: true}
      shape: {value: "dimensions.length[dimension_ids]", listed: true}
      is_record: {value: "default(dimensions.stored_length[dimension_ids[0]] == 0, false)", hidden: true}
      step_size: {value: "prod(shape[1:]) * default([0, 1, 1, 2, 4, 4, 8][kind], 0)", hidden: true}
      unit: {value: 'default(attributes["units"].text, "")', hidden: true}
      description: {value: 'default(attributes["description"].text, "")', hidden: true}
      is_packed: {value: '"scale_factor" in attributes.name or "add_offset" in attributes.name', hidden: true}
      values:
        type: netcdf_value[*shape]
        at: begin
        stride: record_size if is_record else 0
        unit_from: '"" if is_packed else unit'
        dims_from: axes
        doc: As stored, with their fill values and without their scale.
      end: {value: begin + size(values), hidden: true}
      padding: {type: "uint8[max(min(-end % 4, file_size() - end), 0)]", at: end, hidden: true}
      unpacked:
        value: >
          mask(values, netcdf_is_fill("_FillValue") or netcdf_is_fill("missing_value"))
          * default(netcdf_number("scale_factor"), 1) + default(netcdf_number("add_offset"), 0.0)
        unit_from: unit
        doc: The values with their fill values masked and their scale applied.
