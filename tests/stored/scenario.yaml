# fitted.yaml and store/ came from this synthetic scenario in format 1. They stay as they are.
extends: synthetic
forecast: {method: trend}
fit: {draws: 25}
