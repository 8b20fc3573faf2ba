language: 1
format: acme/buoy/v2
extends: acme/buoy/v1
doc: Water temperatures from a moored buoy, in finer steps and with the battery's voltage.
detect: magic == "BUOY" and version == 2

changes:
  cast.battery: {type: uint8, scale: 0.1, unit: V, after: status}
  cast.temperature: {scale: 0.001}
