about: The fifteen countries, in the paper's three groups of five
data: jhu/2020-04-26
clean: false
regions: [US, France, Spain, Italy, Germany,
          China, Russia, Uzbekistan, Kazakhstan, Romania,
          India, Brazil, Thailand, Mexico, Philippines]
forecast:
  method: tdd-sir
  # The paper gives no orders or penalties. The data choose the penalties and the days to train on.
  filters: {from: 2020-02-15, r_order: 3, a_order: 3, choose: true}
