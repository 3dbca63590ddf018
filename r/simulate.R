# One series from smooth::sim.es, which draws the smoothing parameters and the initial states.
# Each call makes only one: with nsim above 1, it mixes up the series' error scales and bounds.
simulate_series <- function(form, period, length, damping, seed) {
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion")
  as.numeric(smooth::sim.es(model = form, obs = length, frequency = period, phi = damping)$data)
}
