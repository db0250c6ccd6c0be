# Simulated sites: none of them exists.
sites:
- id: roof-2
  latitude: 38.03807
  longitude: 0.02973
  timezone: UTC
  interval: 3600
  labels: {simulated: 'true'}
  inverters:
  - {id: inv}
