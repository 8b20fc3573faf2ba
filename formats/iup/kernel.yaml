language: 1
library: iup/kernel

types:
  averaging_kernel:
    doc: How the retrieved profile responds to the true one.
    fields:
      altitude:
        type: float64[...]
        table: {comment: "#", lines: 1}
        dims: [kernel_level]
        unit: km
        standard_name: altitude
        doc: The grid of both axes of the matrix. It need not be the grid of the profile.
      matrix:
        type: float64[len(altitude), len(altitude)]
        table: {comment: "#", skip: 1}
        dims: [kernel_level, true_level]
        unit: "1"
        doc: >
          The averaging kernel. Element [i, j] is the change of the retrieved profile at level i for a change of the
          true profile at level j, both relative to the a priori.
        requires:
          has_levels: {rule: len(altitude) > 0, message: the kernel's file holds no numbers}
