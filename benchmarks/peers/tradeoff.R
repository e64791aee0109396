# Runs JAGS on problem.json. Writes the draws to draws.bin, and their names and the times to result.json.
# Usage: Rscript tradeoff.R <iterations> <thinning>
suppressMessages(library(rjags))
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
problem <- jsonlite::fromJSON("problem.json")
data <- c(problem, list(identity = diag(problem$n), zero = rep(0, problem$n)))
starts <- lapply(1:4, function(chain) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain))
cpu <- function(expression) sum(system.time(expression)[c("user.self", "sys.self")])

compile <- cpu(model <- jags.model("tradeoff.jags", data, starts, n.chains = 4, n.adapt = 0, quiet = TRUE))
sample <- cpu({
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  update(model, 4000, progress.bar = "none")
  watched <- c("x", "psi", "tau", "mu_species", "mu_population", "covariance_species", "covariance_population")
  draws <- coda.samples(model, watched, arguments[1], thin = arguments[2], progress.bar = "none")
})
writeBin(unlist(lapply(draws, function(chain) as.vector(t(chain)))), "draws.bin")
jsonlite::write_json(list(names = colnames(draws[[1]]), compile = compile, sample = sample), "result.json", auto_unbox = TRUE)
