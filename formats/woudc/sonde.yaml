language: 1
format: woudc/sonde
extends: woudc/extcsv
doc: An ozone sonde's flight from WOUDC, in extended CSV.
detect: >
  peek_text(1) in ["#", "*", '"', ",", ";", "s"]
  and (peek_text(1) == "*" or contains(lower(peek_text(4096)), "#content"))
  and any(contains(lower(line(find_lines("#CONTENT")[0] + [2, 3, 4])), "ozonesonde"))

fields:
  flight_summary: titled(flight_row, FLIGHT_SUMMARY)
  profile:
    type: measurements(level, PROFILE)
    dims: [level]
    doc: The flight, in the order of the file.

discover:
  level: {columns: profile}

checks:
  one_flight: {rule: 'len(find_lines("#PROFILE")) <= 1', message: "a flight has one table #PROFILE. Were files joined?"}

types:
  flight_row:
    fields:
      integrated_o3: {type: amount, unit: DU, gas: O3, aliases: [IntegratedO3]}
      sonde_total_o3: {type: amount, unit: DU, gas: O3, aliases: [SondeTotalO3]}
      total_o3: {type: amount, unit: DU, gas: O3, aliases: [TotalO3]}
      correction_code: {type: words, aliases: [CorrectionCode]}
      correction_factor: {type: amount, aliases: [CorrectionFactor, NormalizationFactor]}

  level:
    fields:
      altitude:
        type: level_altitude
        value: default(geometric(geopotential_height / 1000, header.latitude), height / 1000)
        requires:
          given:
            rule: any(valid(siblings().geopotential_height)) and exists(header.latitude) or any(valid(siblings().height))
            severity: warning
            message: the file gives neither GPHeight and a latitude nor Height
      pressure: {type: small_amount, optional: false, unit: hPa, standard_name: air_pressure}
      temperature:
        type: level_temperature
        value: temperature_celsius + 273.15
        requires:
          given:
            rule: any(valid(siblings().temperature_celsius))
            severity: warning
            message: the file gives no Temperature
          celsius:
            rule: min(siblings().temperature_celsius) < 100
            message: the column Temperature cannot be in degrees Celsius, as the format prescribes
      partial_pressure: {type: small_amount, optional: false, unit: mPa, gas: O3, aliases: [O3PartialPressure]}
      number_density: ozone_density
      vmr: ozone_ratio
      temperature_celsius: {type: small_amount, heading: Temperature, unit: degC, role: plain}
      geopotential_height: {type: amount, unit: m, aliases: [GPHeight]}
      height: {type: amount, unit: m, doc: "The geometric height, which only some files have."}
      duration: {type: amount, unit: s, doc: The time since the launch.}
      wind_speed: {type: small_amount, unit: m/s, standard_name: wind_speed, aliases: [WindSpeed]}
      wind_direction: {type: small_amount, unit: degree, standard_name: wind_from_direction, aliases: [WindDirection]}
      relative_humidity: {type: small_amount, unit: "%", standard_name: relative_humidity, aliases: [RelativeHumidity]}
      sample_temperature: {type: small_amount, unit: degC, role: plain, aliases: [SampleTemperature]}
      level_code: {type: amount, aliases: [LevelCode]}
