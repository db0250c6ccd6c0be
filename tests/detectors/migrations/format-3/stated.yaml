# Simulated sites: none of them exists.
sites:
- id: roof
  latitude: 48.0
  longitude: 0.0
  timezone: UTC
  interval: 1800
  labels: {simulated: 'true'}
  sensors:
  - {id: poa, tilt: 34.0, azimuth: 180.0}
  - {id: met}
  inverters:
  - id: inv1
    pac0: 17391.0
    mppts:
    - {id: a, tilt: 34.0, azimuth: 180.0, pdc0: 10000.0, strings: 2}
    - {id: b, tilt: 34.0, azimuth: 180.0, pdc0: 10000.0, strings: 2}
  - id: inv2
    pac0: 17391.0
    mppts:
    - {id: a, tilt: 34.0, azimuth: 180.0, pdc0: 10000.0, strings: 2}
    - {id: b, tilt: 34.0, azimuth: 180.0, pdc0: 10000.0, strings: 2}
  - id: inv3
    pac0: 17391.0
    mppts:
    - {id: a, tilt: 34.0, azimuth: 180.0, pdc0: 10000.0, strings: 2}
    - {id: b, tilt: 34.0, azimuth: 180.0, pdc0: 10000.0, strings: 2}
  meters:
  - {id: grid}
