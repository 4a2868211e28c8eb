about: Ontario with the mixers' rate solved from equation C.1, as the text says
extends: ontario.yaml
parameters: {solve_c1: 1}
