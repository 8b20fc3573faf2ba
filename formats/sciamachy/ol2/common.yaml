# Compound types that several data sets share.
language: 1
library: sciamachy/ol2/common
imports: [envisat/types]
endian: big

types:
  sixteenths: {type: uint16, scale: 1/16, unit: s}
  relative_error: {type: float32, unit: "%"}

  coordinate:
    fields:
      latitude: {type: int32, scale: 1e-6, unit: degrees_north, standard_name: latitude, doc: Geodetic latitude.}
      longitude: {type: int32, scale: 1e-6, unit: degrees_east, standard_name: longitude, doc: Longitude.}

  # How every annotation record starts.
  annotation:
    fields:
      dsr_time: {type: mjd, standard_name: time, doc: When the state's scan or the integration began.}
      attach_flag:
        type: uint8
        enum: {0: attached, 1: unattached}
        doc: 1 if no measurement records belong to this record; else 0.

  # How every measurement record starts.
  measurement:
    size: dsr_length
    fields:
      dsr_time: {type: mjd, aliases: [starttime], doc: When the measurement began.}
      dsr_length: {type: uint32, unit: bytes, aliases: [dsrlen], doc: The size of this record.}
      quality_flag: {type: int8, aliases: [quality], doc: -1 for an empty record whose arrays may have no elements.}
      integr_time: {type: sixteenths, aliases: [inttime], doc: The integration time.}
