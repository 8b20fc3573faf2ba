# Units in CODA's definitions that UDUNITS would read as something else than is meant, by product class.
# With `field`, an entry is only about the fields whose paths end so. A list has the unit of each element of a vector.
AEOLUS:
  - {written: 10^-6 sr m^-1, meant: 10^-6 sr^-1 m^-1}  # of a backscatter coefficient
ENVISAT_AUX:
  - {written: minutes, meant: arcmin}  # of latitude and longitude
ENVISAT_MIPAS:
  - {written: cm2/molec.cm, meant: cm2/(molec.cm)}  # a slash divides by the next factor alone
ENVISAT_SCIAMACHY:
  - {written: (BU/s)/(photons/cm2.nm.sr.s), meant: (BU/s)/(photons/(cm2.nm.sr.s))}
  - {written: km, meant: "1", field: /cl_opt_depth}
  - {written: km, meant: "1", field: /cl_opt_depth_err}
  - {written: molecules/cm2, meant: [molecules/cm2, g/cm2], field: /nad_uv8_h2o/vcd}
ERS_GOME:
  - {written: mol/cm2, meant: molecules/cm2}  # not moles
  - {written: photons/s.cm2.nm, meant: photons/(s.cm2.nm)}
  - {written: photons/s.sr.cm2.nm, meant: photons/(s.sr.cm2.nm)}
SWARM:
  - {written: C, meant: degC}  # not coulombs
