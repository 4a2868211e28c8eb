about: Quebec through three waves, with changing transmission and fatality
extends: ontario-waves.yaml
province: Quebec
