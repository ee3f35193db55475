- id: geopkg-validate
  name: geopkg validate
  description: Check the manifests and files of every package in the repository
  entry: geopkg validate
  language: python
  pass_filenames: false
  always_run: true
