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
    mppts:
    - {id: a}
    - {id: b}
  - id: inv2
    mppts:
    - {id: a}
    - {id: b}
  - id: inv3
    mppts:
    - {id: a}
    - {id: b}
  meters:
  - {id: grid}
