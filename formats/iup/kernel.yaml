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
          Element [i, j] is the relative change of the retrieved profile at level i for a relative change of the true
          profile at level j. Both are relative to the a priori.
    checks:
      has_levels: {rule: len(altitude) > 0, message: the kernel has no levels}
