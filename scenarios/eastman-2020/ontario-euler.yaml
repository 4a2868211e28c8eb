about: Ontario by the paper's own method, Euler's at 0.1 day
extends: ontario.yaml
solver: {method: euler, step: 0.1}
