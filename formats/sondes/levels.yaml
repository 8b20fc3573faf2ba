# What the levels of all sondes share: heights for a flight that has none, and the values that are possible.
# The levels have `stated_altitude`, `pressure`, `temperature` and `partial_pressure`.
language: 1
library: sondes/levels
imports: [sondes/common]

functions:
  # In m above sea level. A format that knows it changes this function.
  sonde_launch_height(): mask(0.0, true)
  sonde_lacks_heights(): 2 * sum(valid(siblings().stated_altitude)) < len(siblings())
  sonde_pressure_leaps(): 5 * siblings().pressure[max(index() - 1, 0)] < min(pressure, siblings().pressure[0])

  # Heights are derived layer by layer. A layer's edges are levels that have both a pressure and a temperature.
  hypso_pressure(): mask(siblings().pressure, not 0 < siblings().pressure <= 1100)
  hypso_is_edge(): valid(hypso_pressure()) and default(170 < siblings().temperature < 340, false)
  hypso_bottom(x): x[hypso_is_edge()][:-1]
  hypso_top(x): x[hypso_is_edge()][1:]
  hypso_first(x): x[find(valid(hypso_pressure()), true)]

  # The hypsometric equation for dry air: a layer is R/g0 * T * log(p1/p2) thick, in geopotential km.
  hypso_temperature(): siblings().temperature
  hypso_scale(): 0.0292712 * (hypso_bottom(hypso_temperature()) + hypso_top(hypso_temperature())) / 2
  hypso_ratio(): hypso_bottom(hypso_pressure()) / hypso_top(hypso_pressure())
  hypso_base(): concat(0, cumsum(hypso_scale() * log(hypso_ratio())))

  # Each level lies in a layer, and so gaps are bridged. The first layer also stands for what lies below it.
  hypso_layer(): max(min(cumsum(hypso_is_edge()), len(hypso_scale())) - 1, 0)
  hypso_km(): >
    hypso_base()[hypso_layer()]
    + hypso_scale()[hypso_layer()] * log(hypso_bottom(hypso_pressure())[hypso_layer()] / hypso_pressure())
  hypso_beyond_top(): not hypso_is_edge() and cumsum(hypso_is_edge()) == sum(hypso_is_edge())
  hypso_climb(): mask(hypso_km(), hypso_beyond_top()) - hypso_first(hypso_km())
  hypso_altitude(): >
    geometric(sonde_launch_height() / 1000 + hypso_climb(), header.latitude)[index()]
    if hypso_starts_at_ground() and not hypso_starts_late() else None

  # What would spoil them. A pressure at the ground, brought to sea level, lies between 930 and 1090 hPa.
  hypso_at_sea_level(): hypso_first(hypso_pressure()) * exp(sonde_launch_height() / 1000 / hypso_scale()[0])
  hypso_starts_at_ground(): 930 < hypso_at_sea_level() < 1090 and not -100 < sonde_launch_height() <= -99
  hypso_is_possible(): default(hypso_starts_at_ground(), false) and exists(header.latitude)
  hypso_starts_late(): hypso_first(hypso_pressure()) > 1.5 * hypso_bottom(hypso_pressure())[0]
  hypso_bridges(): hypso_top(range(len(siblings()))) - hypso_bottom(range(len(siblings()))) > 1
  hypso_has_wide_gap(): not exists(hypso_pressure()[0]) or any(hypso_bridges() and hypso_ratio() > 2)

types:
  sonde_altitude:
    type: level_altitude
    value: default(stated_altitude, hypso_altitude()) if sonde_lacks_heights() else stated_altitude
  sonde_altitude_derived:
    listed: true
    value: sonde_lacks_heights() and not exists(stated_altitude) and exists(altitude)
    doc: Whether the altitude is not the file's, but follows from pressure, temperature and the station's height.

  sonde_level:
    fields: {}
    checks:
      possible_pressure: {rule: 0 < pressure <= 1100, severity: warning, message: the pressure is impossible}
      possible_temperature: {rule: 170 < temperature < 340, severity: warning, message: the temperature is impossible}
      possible_ozone:
        rule: -1 < partial_pressure < 40
        severity: warning
        message: the partial pressure of ozone is impossible
      possible_altitude:
        rule: -0.5 < altitude < 60 and 5 * log(900 / pressure) - 0.5 < altitude < 9 * log(1100 / pressure) + 0.5
        severity: warning
        message: the altitude is impossible at this pressure
      low_temperatures:
        rule: not (sonde_lacks_heights() and hypso_starts_late())
        severity: warning
        message: the flight has no heights, and no temperatures near the ground from which to derive them
      one_ascent:
        rule: not sonde_pressure_leaps()
        severity: warning
        message: the pressure leaps back up here. Were two flights joined?
