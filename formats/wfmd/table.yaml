language: 1
format: wfmd/table
doc: Any other table of WFM-DOAS, such as a .wasaux2 file, by the columns that its header lists.
imports: [wfmd/columns]
priority: -20
detect: >
  peek_text(1) in ["#", "C", "c"] and (exists(header_text("Col 0")) or exists(header_text("Col 1")))
  and (contains(lower(file_name()), ".was") or any(contains(header_lines(), "px#"))
    or any(contains(simplify(header_lines()), "fromsciamachy") or contains(simplify(header_lines()), "wfmd")))

summary:
  title: header.title

fields:
  header: wfmd_header
  pixels:
    type: pixel_table(pixel)
    table:
      comment: ["#", "CO total", "CO2 and", "Col", "px#", ": ", "[de", "dsr", "t int", "lat ", "lon "]
      positions: column_numbers()

discover:
  pixel:
    names: >
      concat(where(names() in ["px#", "st#", "read#"], names(), replace(names(), "#", "_n")),
      ["time", "latitude", "longitude", "latitude_bounds", "longitude_bounds"])
    types: >
      concat(
        where(names() == "px#", "pixel_number", where(endswith(names(), "#"), "int32",
          where(endswith(names(), "fq") or endswith(names(), "_qual"), "quality", "float64"))),
        "pixel_time" if "dsr_time" in names() and "time" not in names() else "",
        ["", "", "", ""] if not has_centre() else
        ["outlined_latitude", "outlined_longitude", "latitude_polygon", "longitude_polygon"] if has_corners() else
        ["pixel_latitude", "pixel_longitude", "", ""])
    units: concat(usual_units(), ["", "", "", "", ""])
    docs: concat(strip(descriptions()), ["", "", "", "", ""])

functions:
  # As the other tables spell them, so that their rows can be put together.
  usual_units(): >
    where(units() == "-", "", where(units() == "day", "days", where(units() != "deg", units(),
      where(startswith(names(), "lat"), "degrees_north", where(startswith(names(), "lon"), "degrees_east", "degree")))))
  names(): lower(column_names())
  has_centre(): '"lat_c" in names() and "lon_c" in names() and not any(names() in ["latitude", "longitude"])'
  has_corners(): all(["lat_1", "lon_1", "lat_2", "lon_2", "lat_3", "lon_3", "lat_4", "lon_4"] in names())

types:
  pixel:
    fields: {}
