"""The app in the browser. It knows Orecast by the public names alone."""
