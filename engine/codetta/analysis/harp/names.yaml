# Variables of HARP's conventions, with the unit that they are written in. A field gets one by its key `harp`, or
# else by the `standard_name` here, in which * is a gas. An `integer` is int32. A `coordinate` is never left out.
variables:
  orbit_index: {integer: true}
  datetime: {standard_name: time, coordinate: true}
  datetime_start: {coordinate: true}
  datetime_stop: {coordinate: true}
  datetime_length: {unit: s, coordinate: true}
  latitude: {standard_name: latitude, unit: degree_north, coordinate: true}
  longitude: {standard_name: longitude, unit: degree_east, coordinate: true}
  altitude: {standard_name: altitude, unit: km, coordinate: true}
  pressure: {standard_name: air_pressure, unit: hPa, coordinate: true}
  pressure_bounds: {unit: hPa, coordinate: true}
  geopotential_height: {standard_name: geopotential_height, unit: m}
  surface_altitude: {standard_name: surface_altitude, unit: km}
  surface_pressure: {standard_name: surface_air_pressure, unit: hPa}

  solar_zenith_angle: {standard_name: solar_zenith_angle, unit: degree}
  solar_azimuth_angle: {standard_name: solar_azimuth_angle, unit: degree}
  sensor_zenith_angle: {standard_name: sensor_zenith_angle, unit: degree}
  viewing_zenith_angle: {unit: degree}
  relative_azimuth_angle: {unit: degree}

  temperature: {standard_name: air_temperature, unit: K}
  relative_humidity: {standard_name: relative_humidity, unit: "1"}
  wind_speed: {standard_name: wind_speed, unit: m/s}
  wind_direction: {standard_name: wind_from_direction, unit: degree}
  cloud_fraction: {standard_name: cloud_area_fraction, unit: "1"}
  cloud_top_height: {standard_name: cloud_top_altitude, unit: km}
  cloud_top_pressure: {standard_name: air_pressure_at_cloud_top, unit: hPa}
  count: {standard_name: number_of_observations, integer: true}

  <species>_column_number_density: {standard_name: atmosphere_mole_content_of_*, unit: molec/cm2}
  <species>_column_number_density_validity: {integer: true}
  tropospheric_<species>_column_number_density: {standard_name: troposphere_mole_content_of_*, unit: molec/cm2}
  tropospheric_<species>_column_number_density_validity: {integer: true}
  <species>_slant_column_number_density: {unit: molec/cm2}
  <species>_column_density: {standard_name: atmosphere_mass_content_of_*, unit: kg/m2}
  <species>_column_volume_mixing_ratio_dry_air: {standard_name: dry_atmosphere_mole_fraction_of_*, unit: ppv}
  <species>_number_density: {standard_name: number_concentration_of_*_molecules_in_air, unit: molec/cm3}
  <species>_volume_mixing_ratio: {standard_name: mole_fraction_of_*_in_air, unit: ppv}
  <species>_partial_pressure: {unit: mPa}

# The gases that HARP calls otherwise.
species: {CHOCHO: C2H2O2, H2CO: HCHO, CH2O: HCHO, ClO2: OClO, OCS: COS}
