language: 1
format: envisat/doris-orbit
doc: ENVISAT's orbit from the DORIS instrument, precise (DOR_VOR_AX) or preliminary (DOR_POR_AX).
imports: [envisat/types]
detect: peek(0, 13) == 'PRODUCT="DOR_' and peek(0, 19) in ('PRODUCT="DOR_VOR_AX', 'PRODUCT="DOR_POR_AX')

identity: {start: mph.sensing_start, stop: mph.sensing_stop}

summary:
  product: mph.product
  start: mph.sensing_start
  stop: mph.sensing_stop

fields:
  mph: main_header
  sph: specific_header(orbit_header)
  dsd: descriptors
  orbit_name:
    value: '"DORIS PRELIMINARY ORBIT" if holds_data("DORIS PRELIMINARY ORBIT") else "DORIS PRECISE ORBIT"'
    hidden: true
  doris_precise_orbit:
    type: named_data_set(state_vector, orbit_name)
    aliases: [doris_preliminary_orbit]
    doc: The satellite's position and velocity, once a minute. In a DOR_POR_AX file they are preliminary.

changes:
  descriptor: {checks: {in_use: null}}  # sound files mark their one data set NOT USED

types:
  orbit_header:
    fields:
      sph_descriptor: {type: quoted(text(28)), doc: What kind of orbit this is.}
      spare: spare(51)

  column(value):
    type: $value
    suffix: " "

  state_vector:
    fields:
      utc_time: {type: column(utc), standard_name: time, doc: The time for which this line holds.}
      delta_ut1: {type: column(number(8)), notation: +0.6f, unit: s, doc: UT1 minus UTC.}
      abs_orbit:
        type: column(number(6, int32))
        notation: +0d
        doc: The orbit's number since launch.
      x_pos, y_pos, z_pos:
        type: column(number(12))
        notation: +0.3f
        unit: m
        doc: A component of the position in the Earth-fixed frame.
      x_vel, y_vel, z_vel:
        type: column(number(12))
        notation: +0.6f
        unit: m/s
        doc: A component of the velocity in the Earth-fixed frame.
      qual_flags:
        type: text(1)[6]
        doc: Six characters that grade the orbit solution. A blank one reads as empty text.
      line_end: spare(0)
