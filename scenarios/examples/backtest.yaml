about: The regions on which the forecasts are judged
data: jhu/2021-05-30
regions: [US, France, Spain, Italy, Germany, China, Russia, Uzbekistan, Kazakhstan, Romania, India, Brazil,
          Thailand, Mexico, Philippines, Canada, Ontario, Quebec]
