# Simulated sites: none of them exists.
sites:
- id: roof-3
  latitude: 38.02449
  longitude: -0.02938
  timezone: UTC
  interval: 3600
  labels: {simulated: 'true'}
  inverters:
  - {id: inv, tilt: 23.0, azimuth: 270.0, pdc0: 3000.0, pac0: 2700.0}
