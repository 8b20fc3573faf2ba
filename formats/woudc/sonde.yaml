language: 1
format: woudc/sonde
extends: woudc/extcsv
doc: An ozone sonde's flight from WOUDC, in extended CSV.
detect: >
  peek_text(1) in ["#", "*", '"', ",", ";", "s"]
  and (peek_text(1) == "*" or contains(lower(peek_text(4096)), "#content"))
  and any(contains(lower(line(find_lines("#CONTENT")[0] + [2, 3, 4])), "ozonesonde"))

imports: [sondes/levels]

changes:
  woudc_place(): woudc_place_at(find_lines("#PROFILE"))
  sonde_launch_height(): woudc_place().height
  # Whoever asks only where and when would take the file for its first flight, so the time warns too.
  measurements, woudc_header.start_time:
    requires:
      one_flight: {rule: woudc_one_flight(), severity: warning, message: "the file holds several flights; save each by itself"}

fields:
  flight_summary: titled(flight_row, FLIGHT_SUMMARY)
  # The table's own name is left free, since amendments may have taken it.
  reference_ozone:
    type: titled(woudc_reference_row, OZONE_REFERENCE)
    doc: The total column that another instrument measured, in form 2.
  woudc_sampling: {type: "titled(woudc_sampling_row, SAMPLING_METHOD)", hidden: true}
  profile:
    type: measurements(level, PROFILE)
    dims: [level]
    gas: O3
    doc: The flight, in the order of the file.

discover:
  level: {columns: profile}

checks:
  one_flight: {rule: woudc_one_flight(), message: "a flight has one table #PROFILE. Were files joined?"}
  # The margins leave room for a correction factor, and for a profile of few levels.
  stated_column:
    rule: len(profile) < 10 or 2 / 3 < woudc_ascent_column() / flight_summary[0].integrated_o3 < 3 / 2
    severity: warning
    message: the ozone of the profile does not add up to IntegratedO3. Is it cut off before the burst, or in another unit?
  # Some stations give the ozone at the burst there, as the format's guide says, and not the pressure of the air.
  up_to_burst:
    rule: >
      woudc_burst() < 0.5 or profile[woudc_top()].pressure < 1.05 * woudc_burst() + 0.2
      or abs(profile[woudc_top()].partial_pressure - woudc_burst()) < 0.5
    severity: warning
    message: the flight ends before its BurstOzonePressure. Is the file cut off?

functions:
  woudc_one_flight(): len(find_lines("#PROFILE")) <= 1
  woudc_top(): find(profile.pressure, min(profile.pressure))
  woudc_burst(): woudc_sampling[0].burst_ozone_pressure
  # 1 mPa of ozone is 7.89 DU for each factor of e in pressure.
  woudc_column(p, ozone): abs(sum(7.89 * (ozone[:-1] + ozone[1:]) / 2 * log(p[:-1] / p[1:])))
  woudc_ascent(): default(profile.pressure > 0, false) and valid(profile.partial_pressure) and range(len(profile)) <= woudc_top()
  woudc_ascent_column(): >
    woudc_column(profile.pressure[woudc_ascent()], profile.partial_pressure[woudc_ascent()]) if woudc_top() > 0 else None

types:
  flight_row:
    fields:
      integrated_o3: {type: woudc_total, aliases: [IntegratedO3]}
      sonde_total_o3: {type: woudc_total, aliases: [SondeTotalO3]}
      total_o3:
        value: stated_total_o3 if exists(stated_total_o3) else reference_ozone[0].total_o3
        listed: true
        unit: DU
        gas: O3
        aliases: [TotalO3]
        doc: The total column that another instrument measured. Form 2 has it in the table OZONE_REFERENCE.
      stated_total_o3: {type: woudc_total, heading: TotalO3, hidden: true}
      correction_code: {type: words, aliases: [CorrectionCode]}
      correction_factor: {type: amount, aliases: [CorrectionFactor, NormalizationFactor]}

  woudc_reference_row:
    fields:
      name, model, number, version: words
      total_o3: {type: woudc_total, aliases: [TotalO3]}
      wl_code: {type: words, aliases: [WLCode]}
      obs_type: {type: words, aliases: [ObsType]}
      utc_mean: words

  woudc_sampling_row:
    fields:
      burst_ozone_pressure: {type: small_amount, aliases: [BurstOzonePressure]}

  level:
    extends: sonde_level
    fields:
      altitude:
        type: sonde_altitude
        requires:
          given:
            rule: not sonde_lacks_heights() or any(valid(siblings().stated_altitude)) or hypso_is_possible()
            severity: warning
            message: the file gives no heights. To derive them takes the station's place and height, and a flight that starts there
          no_wide_gap:
            rule: not (sonde_lacks_heights() and hypso_is_possible() and hypso_has_wide_gap())
            severity: warning
            message: the heights are derived across a wide gap in pressure or temperature, and may be wrong above it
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
      partial_pressure:
        type: woudc_reading
        optional: false
        unit: mPa
        gas: O3
        harp: <species>_partial_pressure
        aliases: [O3PartialPressure]
      number_density: ozone_density
      vmr: ozone_ratio
      temperature_celsius: {type: woudc_reading, heading: Temperature, unit: degC, role: plain}
      geopotential_height: {type: woudc_height, aliases: [GPHeight]}
      height: {type: woudc_height, doc: "The geometric height, which only some files have."}
      duration: {type: amount, unit: s, doc: The time since the launch.}
      wind_speed: {type: woudc_wind, unit: m/s, standard_name: wind_speed, aliases: [WindSpeed]}
      wind_direction: {type: woudc_wind, unit: degree, standard_name: wind_from_direction, aliases: [WindDirection]}
      relative_humidity: {type: woudc_reading, unit: "%", standard_name: relative_humidity, aliases: [RelativeHumidity]}
      sample_temperature: {type: woudc_reading, unit: degC, role: plain, aliases: [SampleTemperature]}
      level_code: {type: amount, aliases: [LevelCode]}
      altitude_derived: sonde_altitude_derived
      stated_altitude:
        value: default(geometric(geopotential_height / 1000, header.latitude), height / 1000)
        unit: km
        hidden: true
      cell_count: {value: sum(valid(row_cells(1))), hidden: true}
    checks:
      all_cells:
        rule: not row_lost_a_cell()
        severity: warning
        message: the row has a cell less than its neighbour, so its values may be in the wrong columns
      possible_wind:
        rule: 0 <= wind_speed < 200 and 0 <= wind_direction <= 360
        severity: warning
        message: the wind is impossible
