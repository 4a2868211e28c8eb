about: The fit of section B.2 for Quebec (Table 1)
extends: fit-canada.yaml
province: Quebec
fit: {growth: 0.2989}
