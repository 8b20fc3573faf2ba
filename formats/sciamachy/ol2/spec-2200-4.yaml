# The first revision, in full. Each later one lists what it changed.
language: 1
format: sciamachy/ol2/spec-2200-4
doc: SCIAMACHY off-line Level 2 orbit (SCI_OL__2P), as ENV-ID-DLR-SCI-2200-4 specifies it.
imports:
  - envisat/types
  - sciamachy/ol2/header
  - sciamachy/ol2/annotations
  - sciamachy/ol2/clouds
  - sciamachy/ol2/nadir
  - sciamachy/ol2/limb
  - sciamachy/ol2/computed/records
  - sciamachy/ol2/computed/gases

family: peek(0, 19) == 'PRODUCT="SCI_OL__2P' and file_size() >= 1247  # with its whole main header
detect: specification() == "ENV-ID-DLR-SCI-2200-4"

functions:
  specification():
    doc: The document that the file says it follows; nothing for other products.
    value: mph.ref_doc if peek(0, 19) == 'PRODUCT="SCI_OL__2P' else ""

changes:
  descriptor.filename:  # by which other programs know that a data set is empty
    formula: '"NOT USED" if ds_size == 0 and ds_type in ("M", "A", "G") and filename == "" else None'

identity: {orbit: mph.abs_orbit}

summary:
  product: mph.product
  kind: sph.sph_descriptor
  processor: mph.software_ver
  orbit: mph.abs_orbit
  start: mph.sensing_start
  stop: mph.sensing_stop

fields:
  mph: main_header
  sph: specific_header(orbit_header)
  dsd: descriptors

  summary_quality: {type: data_set(summary_quality_record), doc: How well each state's retrievals went.}
  state_geolocation: {type: data_set(state_geolocation_record), doc: The ground that each state covers.}
  static_param:
    type: whole_data_set(text(...))
    when: holds_data("STATIC_PARAM") or not no_descriptor_is_lost()  # which reading it then warns of
    doc: The processor's settings, as XML.
  states: {type: data_set(state_record), doc: The instrument's states; each is one run of measurements in one mode.}
  geolocation_nadir: {type: data_set(nadir_geolocation_record), doc: Position and angles of each nadir ground pixel.}
  geolocation_limb: {type: data_set(limb_geolocation_record), doc: Position and angles of limb and occultation views.}
  clouds_aerosol: {type: data_set(cloud_record), doc: Clouds and aerosol in each nadir ground pixel.}

  nad_uv0_o3: {type: data_set(nadir_record), gas: O3, doc: Nadir columns of ozone.}
  nad_uv1_no2: {type: data_set(nadir_record), gas: NO2, doc: Nadir columns of nitrogen dioxide.}
  nad_uv2_o3: {type: data_set(nadir_record), gas: O3, doc: Nadir columns of ozone from a second window.}
  nad_uv3_bro: {type: data_set(nadir_record), gas: BrO, doc: Nadir columns of bromine monoxide.}
  nad_uv4_h2co: {type: data_set(formaldehyde_record), gas: HCHO, doc: Nadir columns of formaldehyde.}
  nad_uv5_so2: {type: data_set(sulphur_dioxide_record), gas: SO2, doc: Nadir columns of sulphur dioxide.}
  nad_uv6_oclo: {type: data_set(chlorine_dioxide_record), gas: OClO, doc: Nadir columns of chlorine dioxide.}
  nad_uv7_spare: {type: data_set(nadir_record), doc: A spare nadir window.}
  nad_ir0_h2o: {type: data_set(infrared_record), gas: H2O, doc: Nadir columns of water vapour.}
  nad_ir1_ch4: {type: data_set(methane_record), gas: CH4, doc: Nadir columns of methane.}
  nad_ir2_n2o: {type: data_set(infrared_record), gas: N2O, doc: Nadir columns of nitrous oxide.}
  nad_ir3_co: {type: data_set(carbon_monoxide_record), gas: CO, doc: Nadir columns of carbon monoxide.}
  nad_ir4_co2: {type: data_set(infrared_record), gas: CO2, doc: Nadir columns of carbon dioxide.}
  nad_ir5_spare: {type: data_set(infrared_record), doc: A spare nadir window.}

  lim_pth: {type: data_set(limb_record), doc: Limb profiles of pressure and temperature.}
  lim_uv0_o3: {type: data_set(ozone_limb_record), gas: O3, aliases: [limb], doc: Limb profiles of ozone.}
  lim_uv1_no2: {type: data_set(nitrogen_dioxide_limb_record), gas: NO2, doc: Limb profiles of nitrogen dioxide.}
  lim_uv2_o3: {type: data_set(ozone_limb_record), gas: O3, doc: Limb profiles of ozone from a second window.}
  lim_uv3_bro: {type: data_set(bromine_monoxide_limb_record), gas: BrO, doc: Limb profiles of bromine monoxide.}
  lim_uv4_h2co: {type: data_set(limb_record), gas: HCHO, doc: Limb profiles of formaldehyde.}
  lim_uv5_so2: {type: data_set(limb_record), gas: SO2, doc: Limb profiles of sulphur dioxide.}
  lim_uv6_oclo: {type: data_set(limb_record), gas: OClO, doc: Limb profiles of chlorine dioxide.}
  lim_uv7_spare: {type: data_set(limb_record), doc: A spare limb window.}
  lim_ir0_h2o: {type: data_set(limb_record), gas: H2O, doc: Limb profiles of water vapour.}
  lim_ir1_ch4: {type: data_set(limb_record), gas: CH4, doc: Limb profiles of methane.}
  lim_ir2_n2o: {type: data_set(limb_record), gas: N2O, doc: Limb profiles of nitrous oxide.}
  lim_ir3_co: {type: data_set(limb_record), gas: CO, doc: Limb profiles of carbon monoxide.}
  lim_ir4_spare: {type: data_set(limb_record), doc: A spare limb window.}

  occ_pth: {type: data_set(limb_record), doc: Occultation profiles of pressure and temperature.}
  occ_uv0_o3: {type: data_set(limb_record), gas: O3, doc: Occultation profiles of ozone.}
  occ_uv1_no2: {type: data_set(limb_record), gas: NO2, doc: Occultation profiles of nitrogen dioxide.}
  occ_uv2_o3: {type: data_set(limb_record), gas: O3, doc: Occultation profiles of ozone from a second window.}
  occ_uv3_bro: {type: data_set(limb_record), gas: BrO, doc: Occultation profiles of bromine monoxide.}
  occ_uv4_h2co: {type: data_set(limb_record), gas: HCHO, doc: Occultation profiles of formaldehyde.}
  occ_uv5_so2: {type: data_set(limb_record), gas: SO2, doc: Occultation profiles of sulphur dioxide.}
  occ_uv6_oclo: {type: data_set(limb_record), gas: OClO, doc: Occultation profiles of chlorine dioxide.}
  occ_uv7_spare: {type: data_set(limb_record), doc: A spare occultation window.}
  occ_ir0_h2o: {type: data_set(limb_record), gas: H2O, doc: Occultation profiles of water vapour.}
  occ_ir1_ch4: {type: data_set(limb_record), gas: CH4, doc: Occultation profiles of methane.}
  occ_ir2_n2o: {type: data_set(limb_record), gas: N2O, doc: Occultation profiles of nitrous oxide.}
  occ_ir3_co: {type: data_set(limb_record), gas: CO, doc: Occultation profiles of carbon monoxide.}
  occ_ir4_spare: {type: data_set(limb_record), doc: A spare occultation window.}

  nad_profile_o3:
    type: whole_data_set(uint8[...])
    doc: Reserved for nadir ozone profiles. Its layout was never specified, so these are its bytes.
