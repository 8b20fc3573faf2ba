# University of Bremen, Product Specification Document for O3, version 2.0 and later, section 2.
language: 1
format: iup/limb-kernel
doc: The averaging kernel of one of Bremen's limb ozone profiles (.ak).
imports: [iup/kernel]
priority: -30
# The file has no header. Under another name it must show all of the layout: altitudes in order, a blank line, a square.
detect: >
  "#" <= peek_text(1) <= "9" and (
    endswith(lower(file_name()), ".ak") or endswith(lower(file_name()), ".ak.gz") or (
      file_size() < 4000000 and peek_text(1) != "#"
      and strip(split(peek_text(4096), "\n")[1]) == ""
      and len(altitude) >= 3 and min(altitude) >= 0 and max(altitude) <= 200
      and (all(altitude[1:] < altitude[:-1]) or all(altitude[1:] > altitude[:-1]))
      and len(matrix) == len(altitude)))

summary:
  levels: len(altitude)
  lowest altitude: min(altitude)
  highest altitude: max(altitude)

fields:
  kernel: averaging_kernel
  altitude: {value: kernel.altitude, unit: km, hidden: true, doc: Short for /kernel/altitude.}
  matrix: {value: kernel.matrix, unit: "1", hidden: true, doc: Short for /kernel/matrix.}
