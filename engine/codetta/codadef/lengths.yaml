# Lengths that products state, and that CODA's definitions do not use. Sizes are CODA's expressions, in bytes.
# An entry applies wherever all that it names exists.

# A record by its `first` field and the fields that it `has` or `lacks`, or by its `path`.
records:
  # EPS
  - {first: record_header, size: int(./RECORD_HEADER/RECORD_SIZE)}
  # ENVISAT. The annotation of a source packet has 32 bytes; a padded packet does not state its room.
  - {first: dsr_time, size: int(./dsr_length)}
  - {first: dsr_time, has: [packet_header], lacks: [padding], size: int(./isp_length) + 39}
  # CCSDS source packets
  - {first: packet_header, has: [crc], size: int(./packet_header/packet_length) + 7}
  # ERS GOME, levels 1 and 2
  - {path: /sph, size: int(/fsr/len_sp1)}
  - {path: /fcd, size: int(/fsr/len_fcd)}
  - {path: /pcd, size: int(/fsr/len_rec)}
  - {path: /scr, size: int(/fsr/len_sun)}
  - {path: /mcr, size: int(/fsr/len_moon)}
  - {path: /sph, size: int(/fsr/len_rec)}
  - {path: /ddr, size: int(/fsr/len_ddr)}

# Fields of the file whose size is stated for all together.
spans:
  - {fields: [sph, dsd], size: int(/mph/sph_size)}

# An array at the top of the file that describes data sets, and the fields of its elements.
# `filled` is how many of them the file says have contents.
descriptors:
  - array: dsd
    name: ds_name
    offset: ds_offset
    size: ds_size
    count: num_dsr
    record_size: dsr_size
    filled: int(/mph/num_data_sets)
