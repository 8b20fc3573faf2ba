# The names that ozone profiles from balloons and the ground share with iup/limb-profile.
language: 1
library: sondes/common

functions:
  boltzmann(): 1.380649e-23
  sine_squared_of(latitude): sin(radians(latitude)) ** 2
  # Normal gravity at sea level in WGS 84, as a fraction of 9.80665 m/s2.
  gravity(latitude): >
    9.7803253359 / 9.80665 * (1 + 0.00193185265 * sine_squared_of(latitude))
    / sqrt(1 - 0.00669437999 * sine_squared_of(latitude))
  # The radius in km at which the inverse square gives the fall of that gravity with height.
  radius(latitude): 6378.137 / (1.006803 - 0.006706 * sine_squared_of(latitude))
  geometric(km, latitude): km / (gravity(latitude) - km / radius(latitude))
  date_of(text): >
    to_time(text, "YYYY-MM-DD|YYYYMMDD|YYYY/MM/DD|YYYY.MM.DD|DD.MM.YYYY|DD-MMM-YYYY|DD MMM YYYY|DD/MM/YYYY|MM/DD/YYYY")

types:
  launch_time:
    standard_name: time
    doc: When the measurement began, in UTC.
  station_name: {harp: location_name, doc: The name of the station.}
  station_latitude: {unit: degrees_north, standard_name: latitude, doc: The latitude of the station.}
  station_longitude: {unit: degrees_east, standard_name: longitude, doc: The longitude of the station.}

  level_altitude:
    listed: true
    unit: km
    standard_name: altitude
    doc: The geometric altitude above sea level.
  level_pressure: {listed: true, unit: hPa, standard_name: air_pressure, doc: The pressure of the air.}
  level_temperature: {listed: true, unit: K, standard_name: air_temperature, doc: The temperature of the air.}
  ozone_pressure: {listed: true, unit: mPa, gas: O3, harp: <species>_partial_pressure, doc: The partial pressure of ozone.}
  ozone_density:
    listed: true
    value: partial_pressure * 1e-9 / (boltzmann() * mask(temperature, temperature <= 0))
    unit: molecules/cm3
    standard_name: number_concentration_of_ozone_molecules_in_air
    gas: O3
    doc: The number density of ozone, from its partial pressure and the temperature.
  ozone_ratio:
    listed: true
    value: partial_pressure * 1e-5 / mask(pressure, pressure <= 0)
    unit: mol/mol
    standard_name: mole_fraction_of_ozone_in_air
    gas: O3
    doc: The volume mixing ratio of ozone.
