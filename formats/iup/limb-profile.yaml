# University of Bremen, Product Specification Document for O3, version 2.0 and later, section 2.
language: 1
format: iup/limb-profile
doc: An ozone profile that the University of Bremen retrieved from a SCIAMACHY limb state (.dat).
imports: [iup/kernel]
priority: -10
detect: >
  peek_text(1) == "#" and (
    contains(simplify(header_text("Product")), "verticalprofilesfromlimb")
    or (exists(header_text("Orbit nr.,State ID")) and exists(header_text("Average Lat & Long @TP"))))

identity: {orbit: header.orbit, start: header.start_time, profile: header.profile_index}

summary:
  product: header.product
  version: header.retrieval_version
  orbit: header.orbit
  start: header.start_time
  latitude: header.latitude
  longitude: header.longitude

fields:
  header: limb_header
  profile:
    type: level[...]
    dims: [level]
    gas: O3
    doc: The profile, from the top down.
    table:
      comment: "#"
      names: columns_in(keyless_lines())
  kernel:
    type: averaging_kernel
    file: .ak

checks:
  whole_header:
    rule: has_rows() or any(lists_columns(keyless_lines()))
    message: the file ends inside its header, so its rows are missing; fetch it again
  has_identity:
    rule: exists(header.orbit) and exists(header.start_time) and exists(header.latitude) and exists(header.longitude)
    severity: warning
    message: the header lacks the orbit, the time or the position
  altitudes_in_order:
    rule: all(profile.altitude[1:] < profile.altitude[:-1]) or all(profile.altitude[1:] > profile.altitude[:-1])
    severity: warning
    message: the altitudes are not in order

functions:
  with_mol(text): >
    replace(replace(replace(replace(text, "molecules", "mol"), "molecule", "mol"), "molec", "mol"), "³", "3")
  # Two lines list the columns. They differ from the others in having commas but no key.
  keyless_lines(): where(contains(header_lines(), ":"), "", header_lines())
  lists_columns(lines): >
    contains(lines, ",") and (contains(simplify(lines), "apriori") or contains(simplify(lines), "pscflag"))
  columns_in(lines): where(lists_columns(lines), with_mol(lines), "")

types:
  limb_header:
    doc: The lines at the top of the file. A line that is missing gives no value.
    fields:
      product:
        value: header_text("Product")
        doc: The gas, and what was retrieved of it.
      scientific_contact:
        value: header_text("Scientific contact")
        aliases: [contact]
        doc: Whom to ask about the product.
      retrieval_version:
        value: header_text("Retrieval version")
        doc: The version of the processing chain.
      cloud_detection:
        value: header_text("Cloud detection")
        doc: The algorithm that set the cloud flags, and its version.
      data_source:
        value: header_text("Data source")
        doc: The Level 1 product that was used.
      orbit:
        value: header_number("Orbit nr.,State ID", int32, position=0, count=2)
        harp: orbit_index
        doc: The absolute orbit number.
      state_id:
        value: header_number("Orbit nr.,State ID", int32, position=1, count=2)
        doc: The kind of measurement state.
      level1_versions:
        value: header_text("Ver. Proc/Key/M/I/D")
        doc: The versions of the Level 1 processor and of its auxiliary data.
      applicator_version:
        value: header_text("Applicator version")
        doc: The version of the software that calibrated the Level 1 data.
      calibrations:
        value: numbers(replace(header_text("Calibr. appl. (0-8)"), ",", " "), int32)
        dims: [calibration]
        doc: The numbers of the calibration steps that were applied.
      start_time:
        value: header_time("State Starttime", "DD-MMM-YYYY hh:mm:ss.ffffff")
        standard_name: time
        aliases: [time]
        doc: When the state began.
      n_profiles:
        value: header_number("Nr Profiles / act.", int32, position=0, count=2)
        doc: How many profiles were retrieved across the state's azimuth scan.
      profile_index:
        value: header_number("Nr Profiles / act.", int32, position=1, count=2)
        doc: Which of them this is, from zero.
      satellite_height:
        value: header_number("Satellite height")
        unit: km
        doc: The altitude of the satellite.
      earth_radius:
        value: header_number("Earth radius")
        unit: km
        doc: The local radius of the Earth.
      solar_zenith_angle:
        value: header_number("Solar zenith angle @TP")
        unit: degree
        standard_name: solar_zenith_angle
        doc: The mean solar zenith angle at the tangent point.
      latitude:
        value: header_number("Average Lat & Long @TP", position=0, count=2)
        unit: degrees_north
        standard_name: latitude
        bounds: latitude_bounds
        doc: The mean latitude of the tangent point.
      longitude:
        value: header_number("Average Lat & Long @TP", position=1, count=2)
        unit: degrees_east
        standard_name: longitude
        bounds: longitude_bounds
        doc: The mean longitude of the tangent point, from 0 to 360.
      latitude_bounds:
        value: header_numbers("Ground pixel latitudes", 4)
        dims: [corner]
        unit: degrees_north
        aliases: [ground_pixel_latitudes]
        doc: The latitudes of the corners of the ground pixel, in the order of the file, which runs round it.
      longitude_bounds:
        value: header_numbers("Ground pixel longitudes", 4)
        dims: [corner]
        unit: degrees_east
        aliases: [ground_pixel_longitudes]
        doc: The longitudes of those corners.
      total_column:
        value: header_number("Total column, DU")
        unit: DU
        gas: O3
        doc: The profile integrated over the whole atmosphere, with the a priori where the retrieval sees little.

  # The header's mol/cm3 means molecules.
  density: {type: float64, unit: molecules/cm3}
  ratio: {type: float64, unit: mol/mol}
  cloud_code: {type: int8, fill: -1}

  level:
    fields:
      altitude:
        type: float64
        heading: Altitude [km]
        unit: km
        standard_name: altitude
        doc: The altitude of the level.
      number_density:
        type: density
        heading: concentration [mol/cm3]
        aliases: [concentration]
        uncertainty: number_density_error
        apriori: number_density_apriori
        harp: <species>_number_density
        kernel: {matrix: kernel.matrix, altitude: kernel.altitude, relative: true}
        doc: The retrieved number density.
      number_density_error:
        type: density
        heading: error [mol/cm3]
        doc: The error of the number density.
      number_density_apriori:
        type: density
        heading: a priori [mol/cm3]
        doc: The a priori number density.
      vmr:
        type: ratio
        heading: volume mixing ratio
        uncertainty: vmr_error
        apriori: vmr_apriori
        harp: <species>_volume_mixing_ratio
        kernel: {matrix: kernel.matrix, altitude: kernel.altitude, relative: true}
        doc: The volume mixing ratio, from the number density and ECMWF's pressure and temperature.
      vmr_error: {type: ratio, doc: The error of the mixing ratio.}
      vmr_apriori: {type: ratio, doc: The a priori mixing ratio.}
      cloud_flag:
        type: cloud_code
        enum: {0: clear, 1: thin_or_partial, 2: thick}
        doc: Whether there is cloud at this altitude. Masked where that is unknown.
      cloud_type:
        type: cloud_code
        enum: {0: water, 1: ice}
        doc: What the cloud is made of. Masked where that is unknown.
      psc_flag:
        type: cloud_code
        enum: {0: none, 1: detected}
        doc: Whether there is a polar stratospheric cloud. Masked where that is unknown.
