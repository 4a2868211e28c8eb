about: The fit of section B.2 for Ontario (Table 1)
extends: fit-canada.yaml
province: Ontario
fit: {growth: 0.2036}
