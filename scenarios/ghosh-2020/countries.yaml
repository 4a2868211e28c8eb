about: The fifteen countries, in the paper's three groups of five
data: jhu/2020-04-26
clean: false
regions: [US, France, Spain, Italy, Germany,
          China, Russia, Uzbekistan, Kazakhstan, Romania,
          India, Brazil, Thailand, Mexico, Philippines]
forecast:
  method: tdd-sir
  filters: {from: 2020-02-15, r_order: 3, a_order: 3, r_penalty: 0.03, a_penalty: 1e-6}
